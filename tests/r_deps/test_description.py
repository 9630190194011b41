import re
from pathlib import Path

import pytest
import tomlkit

import r_deps
from r_deps.description import minimum_versions, version_key
from tests.plain_r import rscript

ROOT = Path(__file__).parents[2]


@pytest.mark.needs_r()
def test_r_reads_the_same_requirements():
    by_r = rscript(
        """
        text <- paste(read.dcf(path, c("Imports", "Suggests")), collapse = ",")
        lapply(tools:::.split_dependencies(text), function(d) format(d$version))
        """,
        path=str(ROOT / "DESCRIPTION_r"),
    )
    assert r_deps.requirements() == by_r
    assert list(r_deps.requirements(suggested=False)) == ["grf"]


@pytest.mark.needs_r()
def test_versions_are_ordered_as_r_orders_them():
    versions = ["2.10.0", "2.6.0", "2.6.0.9000", "3.0-2", "2.6.1", "3.0.10", "0.99"]
    by_r = rscript("v[order(package_version(v))]", v=versions)
    assert sorted(versions, key=version_key) == by_r
    assert version_key("2.6") == version_key("2.6.0")


def test_an_entry_with_no_minimum_is_refused():
    with pytest.raises(ValueError, match='"haven"'):
        minimum_versions("grf (>= 2.6.0), haven")


def debian_list(name):
    script = (ROOT / "scripts" / "debian.sh").read_text()
    return set(re.search(f'{name}="([^"]*)"', script)[1].split())


@pytest.mark.parametrize("group", ["runtime", "test", "docs", "dev"])
def test_debian_supplies_what_pip_would(group):
    project = tomlkit.parse((ROOT / "pyproject.toml").read_text())["project"]
    groups = {"runtime": project["dependencies"], **project["optional-dependencies"]}
    from_pip = {re.match(r"[\w-]+", entry)[0] for entry in groups[group]}
    from_debian = {
        name.removeprefix("python3-").replace("sklearn", "scikit-learn")
        for name in debian_list(f"DEBIAN_{group.upper()}")
    }
    assert from_debian == from_pip


def test_debian_supplies_the_suggested_r_packages():
    suggested = set(r_deps.requirements()) - set(r_deps.requirements(suggested=False))
    assert debian_list("DEBIAN_R_SUGGESTED") == {
        f"r-cran-{n.lower()}" for n in suggested
    }
