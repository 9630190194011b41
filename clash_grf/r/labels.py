"""pandas' labels, which may be of any type, as JSON that R can carry as text."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError


def stored(label: Any) -> Any:
    """A JSON value from which `restored` gives `label` back."""
    if isinstance(label, (dt.datetime, np.datetime64)) and label is not pd.NaT:
        moment = pd.Timestamp(label)
        return {"moment": [moment.isoformat(), moment.tz and zone_name(moment.tz)]}
    if isinstance(label, (dt.timedelta, np.timedelta64)):
        return {"duration": pd.Timedelta(label).isoformat()}
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, (str, bool, int, float)):
        return label
    if label is pd.NA or label is pd.NaT:
        return None
    if isinstance(label, tuple):
        return [stored(part) for part in label]
    if isinstance(label, dt.date):
        return {"day": label.isoformat()}
    if isinstance(label, pd.Interval):
        return {"interval": stored((label.left, label.right, label.closed))}
    if isinstance(label, pd.Period):
        return {"period": [str(label), label.freqstr]}
    raise DataError(
        f"R has no value like {label!r}, a {type(label).__name__}. Convert it to a "
        "number or to text first."
    )


def restored(value: Any) -> Any:
    """The label that `stored` was given."""
    if isinstance(value, list):
        return tuple(restored(part) for part in value)
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "moment":
        moment = pd.Timestamp(content[0])
        return moment.tz_convert(content[1]) if content[1] else moment
    if kind == "duration":
        return pd.Timedelta(content)
    if kind == "day":
        return dt.date.fromisoformat(content)
    if kind == "interval":
        return pd.Interval(*restored(content))
    return pd.Period(content[0], freq=content[1])


def zone_name(zone: dt.tzinfo) -> str:
    """A name such as "Europe/Paris", or an offset such as "+05:30"."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    offset = zone.utcoffset(None)
    if offset is None:
        raise DataError(
            f"The time zone {zone!r} has no name that R knows. Convert the times "
            'first, as in .dt.tz_convert("Europe/Paris").'
        )
    minutes = round(offset.total_seconds() / 60)
    sign = "+" if minutes > 0 else "-"
    return f"{sign}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"


def texts(labels: Any) -> Any:
    """Labels as an array of text that R's strings can hold."""
    written = [str(label) for label in labels]
    for text in written:
        if "\0" in text or not (text.isascii() or _encodable(text)):
            raise DataError(
                f"R cannot hold the text {text[:40]!r}, which has a NUL or a broken "
                "character. Remove that character first."
            )
    return np.array(written, object)


def _encodable(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True
