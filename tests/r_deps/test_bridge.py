import io
import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from clash_grf import cli
from r_deps import bridge, installer
from r_deps.__main__ import main


@pytest.mark.parametrize(
    "r, older, newer, asked",
    [
        ("4.2.2", True, False, "rpy2>=3.5.9,<3.6"),
        ("4.4.3", True, False, "rpy2>=3.5.9,<3.6"),
        ("4.5.0", True, True, "rpy2>=3.6.7"),
        ("4.6.0", False, True, "rpy2>=3.6.7"),
        ("4.10.0", False, True, "rpy2>=3.6.7"),
    ],
)
def test_the_limits_are_those_of_rpy2s_release_notes(r, older, newer, asked):
    assert bridge.suits("3.5.17", r) == bridge.suits("3.6.6", r) == older
    assert bridge.suits("3.6.7", r) == bridge.suits("3.6.10", r) == newer
    assert bridge.requirement(r) == asked


def write_wheel(folder, version):
    """An empty distribution under rpy2's name, for real pip to move about."""
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: rpy2\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(folder / f"rpy2-{version}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(f"rpy2-{version}.dist-info/{name}", text)


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX environment's layout")
def test_pip_replaces_the_wrong_release_only_with_consent_and_success(tmp_path):
    pip = pytest.importorskip("pip")
    venv.create(tmp_path / "env", symlinks=True)
    (site,) = (tmp_path / "env" / "lib").glob("python*/site-packages")
    (site / "pip").symlink_to(Path(pip.__file__).parent)
    environment = {
        **os.environ,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": tmp_path.as_uri(),
        "PYTHONPATH": str(Path(bridge.__file__).parents[1]),
    }

    def python(*arguments):
        command = [tmp_path / "env" / "bin" / "python", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def mend(agreed=True):
        call = f"mend('4.2.2', print, lambda question: {agreed})"
        done = python("-c", f"from r_deps.bridge import mend; {call}")
        return done.stderr, [path.name for path in site.glob("rpy2*")]

    write_wheel(tmp_path, "3.6.9")
    assert python("-m", "pip", "install", "rpy2").returncode == 0
    message, installed = mend()
    assert "could not be replaced" in message
    assert installed == ["rpy2-3.6.9.dist-info"]

    tool = site / installed[0] / "INSTALLER"
    write_wheel(tmp_path, "3.5.17")
    tool.write_text("conda\n")
    message, installed = mend()
    assert "the tool that installed it" in message
    assert installed == ["rpy2-3.6.9.dist-info"]

    tool.write_text("pip\n")
    message, installed = mend(agreed=False)
    assert "--replace-rpy2" in message and "R_HOME" in message
    assert installed == ["rpy2-3.6.9.dist-info"]

    assert mend() == ("", ["rpy2-3.5.17.dist-info"])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.needs_r()
@pytest.mark.parametrize("run", [main, lambda flags: cli.main(["install-r", *flags])])
@pytest.mark.parametrize(
    "flags, keyboard, replaced",
    [
        ([], Terminal("y\n"), True),
        ([], Terminal("\n"), False),
        ([], io.StringIO("y\n"), False),
        (["--replace-rpy2"], io.StringIO(), True),
    ],
)
def test_consent_is_a_flag_or_a_yes_at_a_terminal(
    monkeypatch, run, flags, keyboard, replaced
):
    commands = []
    keyboard.seek(0)  # Both commands read it.
    monkeypatch.setattr(installer, "requirements", lambda suggested: {})
    monkeypatch.setenv("R_DEFAULT_PACKAGES", "utils")  # R starts sooner.
    monkeypatch.setattr(bridge, "installed", lambda: ("3.5.17", "pip"))
    monkeypatch.setattr(bridge, "suits", lambda rpy2, r: False)
    monkeypatch.setattr(bridge, "_pip", lambda command, *_: commands.append(command))
    monkeypatch.setattr(sys, "stdin", keyboard)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    assert run(flags) == (0 if replaced else 2)
    assert commands == (["wheel", "uninstall", "install"] if replaced else [])
    assert ("[y/N]" in screen.getvalue()) == keyboard.isatty()
