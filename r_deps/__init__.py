"""Install the R packages that DESCRIPTION_r lists, into a library that needs no root.

This package uses the standard library alone and never embeds R, so that it works
when all else is broken.
"""

from r_deps.description import requirements
from r_deps.locations import library

__all__ = ["library", "requirements"]
