"""Build the manual into build/docs/html, with the vignettes' stored outputs."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from docs import notebooks

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "docs"
TOP_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md")


def _add_vignettes(folder: Path) -> None:
    """Each vignette as it is stored, and as a notebook to download and run."""
    shutil.copytree(notebooks.FOLDER / "figures", folder / "figures")
    for vignette in notebooks.VIGNETTES:
        notebook = folder / f"{vignette.stem}.ipynb"
        nbformat.write(notebooks.read(vignette), notebook)
        page = notebooks.FRONT_MATTER.sub("", vignette.read_text(encoding="utf-8"))
        page = page.replace("](../docs/", "](../")
        page += f"\n{{download}}`Download this as a notebook <{notebook.name}>`.\n"
        (folder / vignette.name).write_text(page, encoding="utf-8")


def _from_the_root(name: str) -> str:
    """One of the repository's top pages, with its links as the site has them."""
    text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
    for page in TOP_PAGES:
        text = text.replace(f"]({page}", f"]({page.lower()}")
    return re.sub(r"\[([^]]+)\]\((LICENSE|CITATION.cff)\)", r"\1", text)


def _front_page() -> str:
    """The README, with the site's table of contents."""
    readme = _from_the_root("README.md")
    contents = (ROOT / "docs" / "contents.txt").read_text(encoding="utf-8")
    # Sphinx's own pattern would sort the tenth vignette before the second.
    in_order = "\n".join(f"vignettes/{path.stem}" for path in notebooks.VIGNETTES)
    return f"{readme}\n{contents.replace('vignettes/*', in_order)}"


def main() -> int:
    source = BUILD / "source"
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(ROOT / "docs", source, ignore=shutil.ignore_patterns("__pycache__"))
    for page in source.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        text = text.replace("](../vignettes/", "](vignettes/")
        for name in TOP_PAGES:
            text = text.replace(f"](../{name}", f"]({name.lower()}")
        page.write_text(text, encoding="utf-8")
    for name in TOP_PAGES:
        (source / name.lower()).write_text(_from_the_root(name), encoding="utf-8")
    _add_vignettes(source / "vignettes")
    (source / "index.md").write_text(_front_page(), encoding="utf-8")
    status = build_main(
        ["-q", "-E", "-W", "--keep-going", str(source), str(BUILD / "html")]
    )
    print(f"The manual is {BUILD / 'html' / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
