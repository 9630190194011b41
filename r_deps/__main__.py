"""`python -m r_deps`: the installer, without the rest of clash-grf."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from r_deps import InstallError, install


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m r_deps", description="Install the R packages for clash-grf."
    )
    parser.add_argument(
        "--suggested",
        action="store_true",
        help="also install those for the examples, tests and calls from R",
    )
    parser.add_argument(
        "--replace-rpy2",
        action="store_true",
        default=None,
        help="replace an rpy2 that cannot load this R, without asking",
    )
    options = parser.parse_args(arguments)
    try:
        install(options.suggested, replace_rpy2=options.replace_rpy2)
    except InstallError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Run this again to carry on.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
