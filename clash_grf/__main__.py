"""`python -m clash_grf`."""

import sys

from clash_grf.cli import main

if __name__ == "__main__":
    sys.exit(main())
