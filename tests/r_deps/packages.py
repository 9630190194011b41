"""Tiny real R packages and a CRAN-like folder that offers them."""

import tarfile


def write_package(folder, name, version, code="answer <- 42", imports=None):
    source = folder / name
    (source / "R").mkdir(parents=True)
    fields = f"Package: {name}\nVersion: {version}\n"
    fields += f"Imports: {imports}\n" if imports else ""
    (source / "DESCRIPTION").write_text(fields + "License: GPL-3\nByteCompile: no\n")
    (source / "NAMESPACE").write_text("")
    (source / "R" / "code.R").write_text(code + "\n")
    return source, fields


class Mirror:
    """A repository on disk, which R is set up with through its user profile."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        self.contrib = folder / "src" / "contrib"
        self.contrib.mkdir(parents=True)
        self.index = {}
        self.offer("unrelated", "1.0")
        profile = folder / "profile.R"
        profile.write_text(
            f'options(repos = c(CRAN = "{folder.as_uri()}"), pkgType = "source")\n'
            'cat("Welcome\\tback")\n'
        )
        monkeypatch.setenv("R_PROFILE_USER", str(profile))

    def offer(self, name, version, **details):
        source, self.index[name] = write_package(
            self.folder / version, name, version, **details
        )
        with tarfile.open(self.contrib / f"{name}_{version}.tar.gz", "w:gz") as archive:
            archive.add(source, name)
        (self.contrib / "PACKAGES").write_text("\n".join(self.index.values()))
