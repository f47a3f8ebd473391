"""``python -m eeglens``."""

import sys

from eeglens.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
