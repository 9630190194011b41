"""Run the vignettes, and store what they print and draw in their own Markdown.

    python -m docs.notebooks [NUMBER ...]

A vignette's Python blocks are a notebook's cells. Below each block, its outputs stand
between `<!-- output -->` and `<!-- end -->`, and are replaced at each run.
"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parent.parent / "vignettes"


def number(vignette: Path) -> int:
    return int(vignette.name.split("-")[0])


VIGNETTES = sorted(FOLDER.glob("[0-9]*.md"), key=number)

FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n+", re.DOTALL)
_CELL = re.compile(
    r"^```python\n(.*?)\n```$(\n\n<!-- output -->$.*?^<!-- end -->$)?",
    re.DOTALL | re.MULTILINE,
)
#: A temporary folder has a new name at each run, so it is shown as "...".
_TEMPORARY = re.compile(re.escape(os.path.join(tempfile.gettempdir(), "tmp")) + r"\w+")
#: Enough colours for smooth edges, at a third of the size of a full-colour picture.
_COLOURS = 64


def read(path: Path) -> Any:
    """The text and code of a page, in turn, as cells with no outputs."""
    parts = _CELL.split(FRONT_MATTER.sub("", path.read_text(encoding="utf-8")))
    del parts[2::3]
    kinds = (nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell)
    cells = [kinds[k % 2](part.strip()) for k, part in enumerate(parts) if part.strip()]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def run(notebook: Any) -> Any:
    """Fill in the outputs, from a new kernel in an empty folder."""
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # Or the debugger grumbles.
    # With no registered kernels to find, Jupyter starts this very interpreter.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, manager, record_timing=False)
        return client.execute(cwd=folder, cleanup_kc=True)


def outputs(notebook: Any) -> list[Any]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def stored(path: Path) -> list[str]:
    """The Markdown that is stored below each Python block of a page."""
    return [shown for _, shown in _CELL.findall(path.read_text(encoding="utf-8"))]


def shown(notebook: Any, name: str) -> tuple[list[str], dict[str, bytes]]:
    """The Markdown for each code cell's outputs, and the pictures that it links to."""
    blocks, pictures = [], {}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        text, links = "", []
        for output in cell.outputs:
            data = output.get("data", {})
            if "image/png" in data:
                link = f"figures/{name}-{len(pictures) + 1}.png"
                pictures[link] = base64.b64decode(data["image/png"])
                links.append(f"![The plot that the code above draws]({link})")
            else:
                text += output.get("text") or data["text/plain"] + "\n"
        text = _TEMPORARY.sub("...", text)
        text = "\n".join(line.rstrip() for line in text.splitlines()).strip("\n")
        parts = ([f"```text\n{text}\n```"] if text else []) + links
        whole = "\n\n".join(["", "<!-- output -->", *parts, "<!-- end -->"])
        blocks.append(whole if parts else "")
    return blocks, pictures


def refresh(vignette: Path) -> None:
    """Run a vignette, and replace its stored outputs and pictures."""
    notebook = run(read(vignette))
    blocks, pictures = shown(notebook, vignette.stem)
    folder = vignette.parent
    (folder / "figures").mkdir(exist_ok=True)
    for old in folder.glob(f"figures/{vignette.stem}-*.png"):
        old.unlink()
    for link, picture in pictures.items():
        _save_small(picture, folder / link)
    page = _CELL.sub(
        lambda cell: f"```python\n{cell[1]}\n```{blocks.pop(0)}",
        vignette.read_text(encoding="utf-8"),
    )
    vignette.write_text(page, encoding="utf-8")


def _save_small(picture: bytes, path: Path) -> None:
    """On white, so that the labels can be read on a dark page too."""
    drawn = Image.open(io.BytesIO(picture)).convert("RGBA")
    flat = Image.alpha_composite(Image.new("RGBA", drawn.size, "white"), drawn)
    small = flat.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def main(wanted: list[str]) -> None:
    by_number = {str(number(vignette)): vignette for vignette in VIGNETTES}
    if not set(wanted) <= set(by_number):
        sys.exit(f"Name vignettes by their numbers: {', '.join(by_number)}.")
    for vignette in map(by_number.__getitem__, wanted or by_number):
        print(f"Running {vignette.name}", flush=True)
        refresh(vignette)


if __name__ == "__main__":
    main(sys.argv[1:])
