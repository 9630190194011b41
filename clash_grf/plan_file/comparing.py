"""A plan as a record stores it, and how a plan differs from a stored one."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from clash_grf.core.spec import settings
from clash_grf.plan_file.parts import as_part

#: Settings that change how a fit runs or a report reads, and never a result.
_IMMATERIAL = "num_threads compute_oob_predictions n_jobs verbose title label".split()


def described(value: Any) -> Any:
    """`settings(value)`, with regressors' parameters, and only a digest of arrays.

    An array in a user's own learner may well hold something of each participant.
    """
    if part := as_part(value):
        names = [k for k in part.settings if k in part.chosen or not part.foreign]
        return {"type": part.type, **{k: described(part.settings[k]) for k in names}}
    if isinstance(value, (tuple, list)):
        return [described(item) for item in value]
    if isinstance(value, dict):
        return {str(key): described(item) for key, item in value.items()}
    if hasattr(value, "__array__") and np.ndim(value) > 0:
        text = json.dumps(settings(np.asarray(value)))
        return {"sha256": hashlib.sha256(text.encode()).hexdigest()}
    return settings(value)


def differences(stored: Any, value: Any, where: str = "") -> Iterator[str]:
    """A clause for each setting in which `value` is not what `described` stored.

    A setting that came with a later version counts only if it is off its default.
    """
    part = as_part(value)
    if part and isinstance(stored, dict) and stored.get("type") == part.type:
        for name in dict.fromkeys([*part.settings, *stored]):
            place, now = f"{where}.{name}".lstrip("."), part.settings.get(name)
            if name in _IMMATERIAL or (name == "type" and name not in part.settings):
                continue
            if name in stored:
                yield from differences(stored[name], now, place)
            elif name in part.chosen:
                yield f"{place} was not set and is now {_shown(described(now))}"
        return
    named = isinstance(value, dict) and isinstance(stored, dict)
    if named and any(map(_has_parts, value.values())):
        for name in dict.fromkeys([*value, *stored]):
            yield from differences(stored.get(name), value.get(name), f"{where}.{name}")
        return
    nested = isinstance(value, (tuple, list)) and isinstance(stored, list)
    if nested and len(stored) == len(value) and _has_parts(value):
        for position, (then, now) in enumerate(zip(stored, value), 1):
            yield from differences(then, now, f"{where}[{position}]")
    elif stored != (now := described(value)):
        yield f"{where} was {_shown(stored)} and is now {_shown(now)}"


def _has_parts(value: Any) -> bool:
    if isinstance(value, (tuple, list)):
        return any(map(_has_parts, value))
    return as_part(value) is not None


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "type" in value:
        return str(value["type"])
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
