"""The `needs_r` marker: skip where R or an R package is missing, but fail under CI."""

import os

import pytest

from tests.plain_r import installed_packages


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "needs_r(*packages): needs R, and these R packages"
    )


def pytest_runtest_setup(item):
    markers = list(item.iter_markers("needs_r"))
    if not markers:
        return
    installed = installed_packages()
    if installed is None:
        reason = "R is not installed"
    else:
        # jsonlite carries values to and from plain Rscript.
        wanted = {"jsonlite"}.union(*(marker.args for marker in markers))
        if wanted <= installed:
            return
        reason = "R lacks " + ", ".join(sorted(wanted - installed))
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(f"{reason}, and under CI no test may skip for that", pytrace=False)
    pytest.skip(reason)
