"""``python -m eeglens.attribution.innvestigate`` creates the environment and prints its Python."""

from eeglens.attribution.innvestigate.environment import interpreter
from eeglens.core.errors import UserError

try:
    print(interpreter())
except UserError as error:
    raise SystemExit(f"error: {error}") from error
