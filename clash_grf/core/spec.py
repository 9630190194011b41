"""The base of every part of a plan, and the checks on their arguments."""

from __future__ import annotations

import dataclasses
import datetime
import inspect
import math
import numbers
from collections.abc import Collection, Hashable, Iterable
from typing import Any

from clash_grf.core.errors import PlanError, did_you_mean


class _OwnSignature:
    """Shows help and editors the dataclass's arguments, not those of `__new__`."""

    def __get__(self, instance: Any, owner: Any) -> inspect.Signature:
        signature = inspect.signature(owner.__init__)
        return inspect.Signature(list(signature.parameters.values())[1:])


class Spec:
    """A frozen dataclass whose fields are all that a plan file needs to store."""

    __signature__ = _OwnSignature()

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        known = [f.name for f in dataclasses.fields(cls) if f.init]  # type: ignore
        for name in kwargs:
            if name not in known:
                raise PlanError(
                    f'{cls.__name__} has no argument "{name}". '
                    f"{did_you_mean(name, known)}".strip()
                )
        return super().__new__(cls)

    def _set(self, name: str, value: object) -> None:
        """Store the checked form of a field, from `__post_init__`."""
        object.__setattr__(self, name, value)


def number(
    name: str, value: Any, above: float = -math.inf, below: float = math.inf
) -> float:
    """`value` as a float strictly between two limits."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and above < float(value) < below:
        return float(value)
    limits = [f"above {above:g}"] if above > -math.inf else []
    limits += [f"below {below:g}"] if below < math.inf else []
    wanted = "a number " + " and ".join(limits) if limits else "a finite number"
    raise PlanError(f"{name} must be {wanted}, not {value!r}.")


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int of at least `least`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and float(value).is_integer() and value >= least:
        return int(value)
    raise PlanError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise PlanError(f"{name} cannot be {value!r}. {did_you_mean(value, choices)}")


def column_name(name: str, value: Any) -> Hashable:
    """`value`, which must be the name of one column."""
    if value is None or not isinstance(value, Hashable) or isinstance(value, Spec):
        raise PlanError(
            f"{name} must be the name of a column, not a {type(value).__name__}."
        )
    return value


def column_names(name: str, value: Any) -> tuple[Hashable, ...]:
    """One column name or several, as a tuple with no repeats."""
    if value is None:
        return ()
    if isinstance(value, (set, frozenset)):
        raise PlanError(f"{name} is a set, which has no fixed order: pass a list.")
    single = isinstance(value, str) or not isinstance(value, Iterable)
    names = (value,) if single else tuple(value)
    seen = set()
    for column in names:
        if not isinstance(column, Hashable):
            raise PlanError(f"{name} takes column names, not {type(column).__name__}s.")
        if column in seen:
            raise PlanError(f'{name} lists "{column}" twice: remove one.')
        seen.add(column)
    return names


def settings(value: Any) -> Any:
    """A plan, or a part of one, as JSON-ready values with every default filled in.

    A dataclass becomes its fields and its `"type"`. Any other object or function
    of the user's own becomes `{"custom": its name}`, with a regressor's parameters.
    """
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, (str, bool, int)):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, (tuple, list)):
        return [settings(item) for item in value]
    if isinstance(value, dict):
        return {str(key): settings(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        stored = {name: settings(getattr(value, name)) for name in names}
        return {"type": type(value).__name__, **stored}
    custom = {"custom": getattr(value, "__qualname__", type(value).__qualname__)}
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {**custom, "parameters": settings(value.get_params(deep=False))}
    return custom
