import pytest

import r_deps
from r_deps import installer
from r_deps.__main__ import main
from r_deps.status import survey
from tests.r_deps.packages import Mirror

pytestmark = pytest.mark.needs_r()


@pytest.fixture
def library(tmp_path, monkeypatch):
    folder = tmp_path / "my library"
    monkeypatch.setenv("CLASH_GRF_R_LIBRARY", str(folder))
    monkeypatch.setenv("R_DEFAULT_PACKAGES", "utils")  # R starts sooner.
    return folder


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    return Mirror(tmp_path / "mirror", monkeypatch)


@pytest.fixture
def wanted(monkeypatch):
    versions = {"acorn": "1.2"}
    monkeypatch.setattr(installer, "requirements", lambda suggested: versions)
    return versions


def test_installs_with_dependencies_after_an_interruption(library, mirror, wanted):
    mirror.offer("acorn", "1.10", imports="twig")
    mirror.offer("twig", "0.1")
    (library / "00LOCK-acorn" / "00new").mkdir(parents=True)
    said = []
    r_deps.install(say=said.append)
    found = survey(["acorn", "twig"])
    assert (found["acorn"].version, found["twig"].version) == ("1.10", "0.1")
    assert found["acorn"].folder == library.resolve().as_posix()
    assert said[-1].endswith("has acorn 1.10.")


def test_too_old_a_package_is_an_error_until_the_mirror_has_a_newer(
    library, mirror, wanted
):
    mirror.offer("acorn", "1.1-9")
    with pytest.raises(r_deps.InstallError, match="at 1.1-9, and 1.2 or later"):
        r_deps.install()
    mirror.offer("acorn", "1.2.0")
    r_deps.install()
    assert survey(["acorn"])["acorn"].version == "1.2.0"


def test_a_package_that_does_not_load_is_installed_again(library, mirror, wanted):
    mirror.offer("acorn", "1.2")
    (library / "acorn").mkdir(parents=True)
    (library / "acorn" / "DESCRIPTION").write_text("Package: acorn\nVersion: 1.2\n")
    r_deps.install()
    assert survey(["acorn"])["acorn"].fault == ""


def test_a_suitable_package_elsewhere_is_used(library, mirror, wanted):
    wanted.clear()
    wanted["splines"] = "4.0"
    assert main([]) == 0
    assert not library.exists()


def test_a_failed_build_shows_the_reason(library, mirror, wanted, capsys):
    mirror.offer("acorn", "1.2", code='stop("no soil here")')
    assert main([]) == 2
    message = capsys.readouterr().err
    assert "acorn is not installed" in message and "no soil here" in message
    assert "no soil here" in (library / "install.log").read_text()


def test_a_package_that_the_mirror_lacks_is_named(library, mirror, wanted):
    with pytest.raises(r_deps.InstallError, match="acorn.*does not offer"):
        r_deps.install()


def test_a_library_that_cannot_be_made_names_the_setting(library, mirror, wanted):
    library.write_text("a file is in the way")
    with pytest.raises(r_deps.InstallError, match="Set CLASH_GRF_R_LIBRARY"):
        r_deps.install()


def test_a_stale_binary_is_followed_by_a_build_from_source(
    library, mirror, wanted, tmp_path, monkeypatch
):
    """Only macOS installs its binaries, so a second mirror stands in for them."""
    mirror.offer("acorn", "1.2")
    binaries = Mirror(tmp_path / "binaries", monkeypatch)
    binaries.offer("acorn", "1.1")
    (binaries.folder / "profile.R").write_text(
        f"""
        options(repos = c(CRAN = "{mirror.folder.as_uri()}"), pkgType = "both")
        trace("install.packages", where = asNamespace("utils"), print = FALSE, quote(
          if (type == "both") {{
            repos <- "{binaries.folder.as_uri()}"
            type <- "source"
          }}
        ))
        """
    )
    r_deps.install()
    assert survey(["acorn"])["acorn"].version == "1.2"
    assert (library / "install.log").read_text().count("* DONE (acorn)") == 2
