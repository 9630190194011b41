"""From a plan to the text of its file."""

from __future__ import annotations

import datetime
import os
import re
from typing import Any

import numpy as np
import tomlkit

from clash_grf.charter import Charter
from clash_grf.core.errors import PlanError
from clash_grf.core.saving import save_text
from clash_grf.plan import Plan
from clash_grf.plan_file.parts import FORMAT_VERSION, NONE, TYPES, UNSAFE, as_part

_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(32), 127)}
_ESCAPES |= {ord("\\"): "\\\\", ord('"'): '\\"'}
_WIDTH = 88
#: A charter's tables whose keys are the user's own names.
_BY_NAME = ("treated", "allocation", "endpoints")


def write_plan(plan: Plan | Charter, path: str | os.PathLike[str]) -> None:
    """Save a plan or a charter as TOML, with its defaults. It replaces any such file.

    Raises:
        PlanError: A part of the plan is the user's own code, or the file cannot be
            written. An existing file is then left as it was.
    """
    if not isinstance(plan, Plan | Charter):
        raise PlanError(f"write_plan takes a Plan first, not a {type(plan).__name__}.")
    stored = _stored(plan, "")
    del stored["type"]
    endpoints = stored.pop("endpoints", {})
    lines = _table({"format_version": FORMAT_VERSION, **stored}, "")
    for name, endpoint in endpoints.items():
        del endpoint["type"]
        lines += _table(endpoint, f"endpoints.{quoted(name)}")
    heading = f"# A clash-grf {'charter' if endpoints else 'plan'}."
    try:
        save_text(path, "\n".join([heading, *lines, ""]))
    except OSError as error:
        raise PlanError(f"Cannot write {path}: {error.strerror}.") from None
    except UnicodeError:
        raise PlanError("A name in the plan is not valid text: rename it.") from None


def _stored(value: Any, where: str) -> Any:
    """`value` as the plain values of TOML."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if value is None:
        return {"type": NONE}
    if isinstance(value, (str, int, float, datetime.date)):
        return value
    if isinstance(value, (tuple, list)):
        return [_stored(item, where) for item in value]
    if isinstance(value, dict) and where in _BY_NAME:
        return {name: _stored(item, f"{where}.{name}") for name, item in value.items()}
    part = as_part(value)
    if part is None or not part.built_in or UNSAFE in part.chosen:
        name = getattr(value, "__name__", type(value).__name__)
        raise PlanError(
            f"A plan file cannot store {where} ({name}): it holds plain values, this "
            "package's own parts and scikit-learn's estimators, but no code, cache or "
            "fitted model. Use one of those, or keep this plan in Python."
        )
    stored = {"type": part.type}
    for name, setting in part.settings.items():
        if name in part.chosen or not (part.foreign or setting is None):
            stored[name] = _stored(setting, f"{where}.{name}".lstrip("."))
    if "unit" not in part.chosen and not stored.keys() & {"entry", "start"}:
        stored.pop("unit", None)  # It is the unit of dates, and there are none.
    return stored


def _table(values: dict[str, Any], name: str) -> list[str]:
    """A table's lines. Its own keys must come before the tables inside it."""
    inner = {
        key: value
        for key, value in values.items()
        if isinstance(value, dict) and (key in TYPES or len(value) > 1)
        if name or key not in _BY_NAME
    }
    lines = ["", f"[{name}]"] if name else []
    lines += [assignment(k, value) for k, value in values.items() if k not in inner]
    for key, value in inner.items():
        lines += _table(value, f"{name}.{key}".lstrip("."))
    return lines


def assignment(key: str, value: Any) -> str:
    """`key = value`, with a long list over several lines."""
    line = f"{key} = {literal(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list):
        return line
    return "\n".join([f"{key} = [", *(f"    {literal(item)}," for item in value), "]"])


def literal(value: Any) -> str:
    """A plain value as TOML, on one line."""
    if isinstance(value, str):
        # Some releases of tomlkit write escapes that only TOML 1.1 has.
        return f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        pairs = (f"{quoted(key)} = {literal(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return tomlkit.item(value).as_string()


def quoted(key: str) -> str:
    """A key as TOML, in quotes if it needs them."""
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else literal(key)
