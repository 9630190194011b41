"""Markdown with Python blocks as a notebook: read it, run it, and show its results."""

import base64
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

VIGNETTES = sorted((Path(__file__).parent.parent / "vignettes").glob("[0-9]*.md"))

_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n", re.DOTALL)
_PYTHON = re.compile(r"^```python\n(.*?)\n```$", re.DOTALL | re.MULTILINE)


def read(path: Path) -> Any:
    """The text and code of a page, in turn, as cells."""
    parts = _PYTHON.split(_FRONT_MATTER.sub("", path.read_text(encoding="utf-8")))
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


def as_markdown(notebook: Any, stem: Path) -> str:
    """The notebook with its outputs. Pictures are saved beside `stem`."""
    blocks = []
    for number, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
            continue
        blocks.append(f"```python\n{cell.source}\n```")
        printed = "".join(output.get("text", "") for output in cell.outputs)
        if printed.strip():
            blocks.append(_as_output(printed))
        for count, output in enumerate(cell.outputs):
            if "data" in output:
                picture = stem.with_name(f"{stem.name}-{number}-{count}.png")
                blocks.append(_displayed(output.data, picture))
    return "\n\n".join(blocks) + "\n"


def _displayed(data: Any, picture: Path) -> str:
    if "image/png" in data:
        picture.write_bytes(base64.b64decode(data["image/png"]))
        return f"![The plot that the code above draws]({picture.name})"
    if "text/html" in data:
        return f'```{{raw}} html\n<div class="shown">{data["text/html"]}</div>\n```'
    return _as_output(data["text/plain"])


def _as_output(text: str) -> str:
    return f"```{{code-block}} text\n:class: output\n\n{text.rstrip()}\n```"
