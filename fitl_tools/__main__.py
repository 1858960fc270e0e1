"""`python -m fitl_tools` is the `fitl` command."""

import sys

from fitl_tools.cli import main

if __name__ == "__main__":
    sys.exit(main())
