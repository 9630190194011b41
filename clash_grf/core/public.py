"""The package's public names, read from the one list of them, `__init__.pyi`."""

from __future__ import annotations

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

_STUB = Path(__file__).parents[1] / "__init__.pyi"

#: The module of each public name, in the order of the list.
HOMES = {
    alias.name: str(line.module)
    for line in ast.parse(_STUB.read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}


def named(name: str) -> Any:
    """The class or function of a public name."""
    return getattr(import_module(HOMES[name]), name)
