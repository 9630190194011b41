"""Build the manual into build/docs/html, with the vignettes run."""

import hashlib
import re
import shutil
import sys
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from docs import notebooks

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "docs"


def _executed(vignette: Path) -> Path:
    """The vignette as a notebook with outputs, kept until it or the code changes."""
    code = sorted(p for p in (ROOT / "clash_grf").rglob("*.*") if p.suffix != ".pyc")
    key = hashlib.sha256(b"".join(path.read_bytes() for path in [vignette, *code]))
    path = BUILD / "runs" / f"{key.hexdigest()}.ipynb"
    if not path.exists():
        print(f"Running {vignette.name}", flush=True)
        notebook = notebooks.run(notebooks.read(vignette))
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, path)
    return path


def _add_vignettes(folder: Path) -> None:
    folder.mkdir()
    for vignette in notebooks.VIGNETTES:
        stem = folder / vignette.stem
        copy = Path(shutil.copy(_executed(vignette), stem.with_suffix(".ipynb")))
        page = notebooks.as_markdown(nbformat.read(copy, as_version=4), stem)
        page += f"\n{{download}}`Download this as a notebook <{copy.name}>`.\n"
        stem.with_suffix(".md").write_text(page, encoding="utf-8")


def _front_page() -> str:
    """The README, with the site's table of contents."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\(docs/", "](", readme)
    readme = re.sub(r"\[([^]]+)\]\((LICENSE|CITATION.cff)\)", r"\1", readme)
    contents = (ROOT / "docs" / "contents.txt").read_text(encoding="utf-8")
    return f"{readme}\n{contents}"


def main() -> int:
    source = BUILD / "source"
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(ROOT / "docs", source, ignore=shutil.ignore_patterns("__pycache__"))
    for page in source.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        page.write_text(text.replace("](../vignettes/", "](vignettes/"), "utf-8")
    _add_vignettes(source / "vignettes")
    (source / "index.md").write_text(_front_page(), encoding="utf-8")
    status = build_main(
        ["-q", "-E", "-W", "--keep-going", str(source), str(BUILD / "html")]
    )
    print(f"The manual is {BUILD / 'html' / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
