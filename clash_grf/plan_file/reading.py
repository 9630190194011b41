"""From a file to a plan."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from clash_grf.charter import Charter
from clash_grf.core.errors import DataError, PlanError, did_you_mean, listed
from clash_grf.files.decoding import to_utf8
from clash_grf.plan import Plan
from clash_grf.plan_file.parts import (
    ENDPOINT_OUTCOME,
    FORMAT_VERSION,
    NONE,
    TYPES,
    UNSAFE,
    class_named,
)
from clash_grf.protocol.endpoint import Endpoint
from clash_grf.protocol.method import NAMED

_LARGEST = 2**20
_PLAN_KEYS, _CHARTER_KEYS, _ENDPOINT_KEYS = (
    {field.name for field in dataclasses.fields(kind)}
    for kind in (Plan, Charter, Endpoint)
)


def read_plan(path: str | os.PathLike[str]) -> Plan | Charter:
    """Read a plan file, as `write_plan` or `clash-grf init` writes it.

    A file with `endpoints` gives a `Charter`. No code is run from the file, and no key
    in it is ignored.

    Raises:
        PlanError: The file is missing or is not TOML, a key is unknown, or the plan
            is incomplete or contradicts itself.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise PlanError(f"read_plan takes a path, not a {type(path).__name__}.")
    values = _parsed(_text(path), path)
    version = values.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise PlanError(f"In {path}: format_version must be 1, not {version!r}.")
    if version > FORMAT_VERSION:
        raise PlanError(
            f"{path} has format version {version}, and this clash-grf reads up to "
            f"{FORMAT_VERSION}: upgrade it."
        )
    if "endpoints" in values:
        return _charter(values, str(path))
    return _made(Plan, values, str(path), "")


def _charter(values: dict[str, Any], file: str) -> Charter:
    """The keys of these three tables are the user's own names, and not settings."""
    ready = {k: values[k] for k in ("treated", "allocation") if k in values}
    tables = values["endpoints"]
    if not isinstance(tables, dict) or not all(
        type(t) is dict for t in tables.values()
    ):
        raise PlanError(
            f"In {file}: give each endpoint a table under its own name, such as "
            "[endpoints.bleeding], with its delta and outcome."
        )
    ready["endpoints"] = {
        name: _made(Endpoint, table, file, f"endpoints.{name}")
        for name, table in tables.items()
    }
    return _made(Charter, values, file, "", **ready)


def _text(path: str | os.PathLike[str]) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(_LARGEST + 1)
    except OSError as error:
        raise PlanError(
            f"Cannot read the plan {path}: {error.strerror}. Check the path, or draft "
            "a plan with `clash-grf init DATA`."
        ) from None
    if len(content) > _LARGEST:
        raise PlanError(f"{path} is too large to be a plan file: check the path.")
    try:
        return to_utf8(content, str(path), None).decode("utf-8")
    except DataError:
        raise PlanError(
            f"{path} is not a plan file in a known encoding: check the path, and save "
            "it as plain text in UTF-8."
        ) from None


def _parsed(text: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        return tomlkit.parse(text).unwrap()
    except (TOMLKitError, ValueError, RecursionError) as error:
        lines, number = text.split("\n"), getattr(error, "line", 0)
        line = lines[number - 1].strip() if 0 < number <= len(lines) else ""
        advice = 'Give each key once, as in name = "text", 0.5, true or [1000, 2000].'
        if set(line) & set("\u2018\u2019\u201c\u201d\u201e\u00a0"):
            advice = "Retype its curly quotes or fixed spaces as plain ones."
        quoted = f" The line is `{line[:80]}`." if line else ""
        raise PlanError(
            f"{path} is not valid TOML: {str(error).rstrip('.')}.{quoted} {advice}"
        ) from None


@contextmanager
def _located(file: str, table: str) -> Iterator[None]:
    place = f"[{table}] of {file}" if table else file
    try:
        yield
    except PlanError as error:
        raise PlanError(f"In {place}: {error}") from None
    # A constructor's checks do not foresee everything that a file can hold.
    except (TypeError, ValueError, OverflowError) as error:
        raise PlanError(
            f"In {place}: a value is of the wrong kind ({error})."
        ) from None


def _made(
    kind: Any, values: dict[str, Any], file: str, table: str, **ready: Any
) -> Any:
    """An instance of `kind`, from a table's keys and any arguments that are `ready`."""
    with _located(file, table):
        _check_keys(kind, values, table)
    own = dataclasses.is_dataclass(kind)
    arguments = {
        key: _value(value, own, file, f"{table}.{key}".lstrip("."))
        for key, value in values.items()
        if key not in ready
    }
    with _located(file, table):
        return kind(**arguments, **ready)


def _check_keys(kind: Any, values: dict[str, Any], table: str) -> None:
    parameters = inspect.signature(kind.__init__).parameters
    known = {k: p.default for k, p in parameters.items() if k not in ("self", UNSAFE)}
    for key in values:
        if key in known:
            continue
        advice = did_you_mean(key, [*known, "type" if table else "format_version"])
        homes = [name for name in TYPES if not table and _takes(name, key)]
        top = _CHARTER_KEYS if table.startswith("endpoints.") else _PLAN_KEYS
        if table.startswith("endpoints.") and key in _ENDPOINT_KEYS:
            advice = "It belongs to the endpoint itself, above any table within it."
        elif table and key in top and key not in TYPES:
            advice = "It belongs at the top of the file, above the first [table]."
        elif kind is Endpoint and key in top:
            advice = "It is the same for all endpoints, so set it for the charter."
        elif kind is Charter and (key in _ENDPOINT_KEYS or homes[:1] == ["outcome"]):
            advice = "It belongs to each endpoint, under [endpoints.NAME]."
        elif kind is Plan and key in _CHARTER_KEYS:
            advice = "It belongs to a charter, which has [endpoints.NAME] tables."
        elif homes:
            advice = f"It belongs under [{'rule' if key == 'alpha' else homes[0]}]."
        owner = kind.__name__ if table else f"a {kind.__name__.lower()}"
        raise PlanError(f'{owner} has no key "{key}". {advice}')
    lacking = [k for k, v in known.items() if v is inspect.Parameter.empty]
    if lacking := [f'"{key}"' for key in lacking if key not in values]:
        raise PlanError(f"{listed(lacking)} must be set: there is no default.")


def _takes(table: str, key: str) -> bool:
    """Whether the usual type of a top-level table has this key."""
    usual = class_named(table, TYPES[table][0])
    return any(field.name == key for field in dataclasses.fields(usual))


def _value(value: Any, own: bool, file: str, table: str) -> Any:
    """An argument of one of this package's `own` classes, or of scikit-learn's."""
    key = table.rpartition(".")[2]
    slot = key if own and key in TYPES else None
    if slot == "method" and isinstance(value, str) and value in NAMED:
        return NAMED[value]
    if slot not in (None, "outcome") and isinstance(value, str):
        value = {"type": value}
    if slot is None and isinstance(value, list):
        items = [_value(item, own, file, table) for item in value]
        return tuple(items) if own else items
    if slot is None and not isinstance(value, dict):
        return value
    if slot == "outcome" and table.startswith("endpoints."):
        slot = ENDPOINT_OUTCOME
    with _located(file, table):
        kind = _class_of(value, slot)
    rest = {name: item for name, item in value.items() if name != "type"}
    return None if kind is None else _made(kind, rest, file, table)


def _class_of(value: Any, slot: str | None) -> Any:
    if value == {"type": NONE}:
        return None
    if isinstance(value, dict) and "type" in value:
        return class_named(slot, value["type"])
    if isinstance(value, dict) and slot in ("method", "subgroups"):
        return class_named(slot, TYPES[slot][0])
    if slot is None:
        raise PlanError("this key takes a plain value, or a table with a type.")
    raise PlanError(
        f'this must be a table with a type, such as type = "{TYPES[slot][0]}" on the '
        f"line after its [heading]. The types are {listed(TYPES[slot])}."
    )
