"""Makes a folder of ours a model that ``mlflow.pyfunc.load_model`` opens."""

from pathlib import Path

from mlflow.models import Model


def write_mlmodel(folder: Path) -> None:
    """Write the MLmodel file. It names our loader, so nothing is pickled."""
    Model().add_flavor("python_function", loader_module="eeglens.pyfunc").save(folder / "MLmodel")
