"""Filling in the templates. They escape all that they are given."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Any

from clash_grf.core.printing import capital
from clash_grf.report.files import write_text


def rendered(template: str, **values: Any) -> str:
    return str(_environment().get_template(template).render(values))


def write(path: str | os.PathLike[str], template: str, **values: Any) -> Path:
    return write_text(path, rendered(template, **values), "utf-8")


@functools.cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("clash_grf.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["capital"] = capital
    return environment
