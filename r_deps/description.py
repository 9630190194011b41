"""Read DESCRIPTION_r, the one list of R packages and their minimum versions."""

from __future__ import annotations

import re
from email.parser import HeaderParser
from pathlib import Path

_ENTRY = re.compile(r"([A-Za-z][\w.]*)\s*\(>=\s*([\d.-]+)\)")


def fields(path: Path) -> dict[str, str]:
    """The fields of a DESCRIPTION file, whose layout is that of mail headers."""
    text = path.read_text(encoding="utf-8", errors="replace")
    return dict(HeaderParser().parsestr(text).items())


def minimum_versions(field: str) -> dict[str, str]:
    """`{"a": "1.0"}` for the text `a (>= 1.0)`; entries are separated by commas."""
    versions = {}
    for entry in filter(None, map(str.strip, field.split(","))):
        match = _ENTRY.fullmatch(entry)
        if match is None:
            raise ValueError(f'DESCRIPTION_r: write "{entry}" as "name (>= version)"')
        versions[match[1]] = match[2]
    return versions


def _listed(field: str) -> dict[str, str]:
    # A wheel has the file inside this package, and a checkout has it one folder up.
    here = Path(__file__).resolve().with_name("DESCRIPTION_r")
    path = here if here.exists() else here.parent.with_name(here.name)
    return minimum_versions(fields(path)[field])


def requirements(suggested: bool = True) -> dict[str, str]:
    """The minimum version of each R package, by name.

    Args:
        suggested: Include those that only examples, tests and calls from R use.
    """
    return _listed("Imports") | (_listed("Suggests") if suggested else {})


def minimum_r() -> str:
    """The oldest version of R that is supported."""
    return _listed("Depends")["R"]


def version_key(version: str) -> tuple[int, ...]:
    """A key that orders versions as R does, dots and dashes alike."""
    numbers = [int(part) for part in re.findall(r"\d+", version)]
    while numbers and numbers[-1] == 0:
        numbers.pop()
    return tuple(numbers)
