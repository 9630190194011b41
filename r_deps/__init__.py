"""Install the R packages that DESCRIPTION_r lists, into a library that needs no root.

This package never embeds R and imports nothing of clash_grf, so that it works when
they are broken.
"""

from r_deps.description import requirements
from r_deps.installer import install
from r_deps.locations import library
from r_deps.status import InstallError

__all__ = ["InstallError", "install", "library", "requirements"]
