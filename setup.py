"""Put DESCRIPTION_r inside the built r_deps. All else is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithDescription(build_py):
    def run(self) -> None:
        super().run()
        # Package data cannot lie outside its package, and a link breaks on Windows.
        package = Path(self.build_lib, "r_deps")
        self.mkpath(str(package))
        self.copy_file("DESCRIPTION_r", str(package / "DESCRIPTION_r"))


setup(cmdclass={"build_py": BuildWithDescription})
