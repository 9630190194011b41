"""The record's file: reading it, checking it, and adding to it safely."""

from __future__ import annotations

import datetime
import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.charter import Charter
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.core.locking import exclusive
from clash_grf.core.saving import check_replaceable, remove_drafts, save_text
from clash_grf.data.frames import as_first_released, as_frame
from clash_grf.plan import Plan
from clash_grf.plan_file.comparing import described, differences

FORMAT = "clash-grf record"
FORMAT_VERSION = 1
FIRST_RELEASE = "0.1.0"

#: A look, or the end of a group's enrolment, as it is stored.
Entry = dict[str, Any]

_RESTORE = "Restore it from a copy: a new record would forget the alpha already spent."


@dataclass(frozen=True)
class Record:
    """A record as it was read. Keys that this version does not know are kept."""

    path: Path
    content: dict[str, Any]

    @classmethod
    def load(cls, path: Path, plan: Plan | Charter) -> Record:
        """The record at `path`, which must be `plan`'s, or an empty one."""
        try:
            content = _checked(path.read_bytes(), path)
        except FileNotFoundError:
            start = {"format": FORMAT, "format_version": FORMAT_VERSION}
            start |= {"plan": described(plan), "looks": [], "ended_enrolment": []}
            return cls(path, start)
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from None
        if (kind := content["plan"].get("type")) != described(plan)["type"]:
            raise PlanError(
                f"{path} is the record of a {kind}, and this is a "
                f"{type(plan).__name__}: check both paths."
            )
        if changed := list(differences(content["plan"], plan)):
            raise PlanError(
                f"The plan is not the one recorded in {path}: {'; '.join(changed)}. "
                "Alpha holds only under the plan that was fixed in advance: restore "
                "it, or use analyze to explore another."
            )
        return cls(path, content)

    @property
    def looks(self) -> list[Entry]:
        return self.content["looks"]

    @property
    def endings(self) -> list[Entry]:
        return self.content["ended_enrolment"]

    def frame(self, data: Any, plan: Plan) -> pd.DataFrame:
        """`data`, read as the release that began this record read them."""
        frame = as_frame(data, plan.columns)
        begun_on_first = self.looks and release_of(self.looks[0]) == FIRST_RELEASE
        return as_first_released(frame) if begun_on_first else frame

    def add(self, kind: str, entry: Entry) -> None:
        """Save the record with one more entry. The caller must hold `locked`."""
        now = datetime.datetime.now(datetime.timezone.utc)
        entry = {"recorded_at": now.isoformat(timespec="seconds"), **entry}
        content = self.content.copy()
        content[kind] = [*content[kind], entry]
        content["checksums"] = _checksums(content)
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        try:
            save_text(self.path, text.encode(errors="backslashreplace").decode() + "\n")
        except OSError as error:
            raise _unwritable(self.path, error) from None


def release_of(look: Entry) -> str:
    return look["result"]["versions"]["clash-grf"]


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other writers out. The system frees the lock if this process is killed."""
    if not path.parent.is_dir():
        raise DataError(f"Cannot write {path}: its folder does not exist.")

    def say() -> None:
        log = logging.getLogger("clash_grf")
        log.warning("Waiting for another process to finish with %s.", path)

    with ExitStack() as held:
        try:
            check_replaceable(path)
            held.enter_context(exclusive(path, say))
        except OSError as error:
            raise _unwritable(path, error) from None
        remove_drafts(path)
        yield


def _unwritable(path: Path, error: OSError) -> DataError:
    return DataError(
        f"Cannot write {path}: {error.strerror}. The record is as it was, and nothing "
        "was spent: mend that, and run this again."
    )


def _checked(raw: bytes, path: Path) -> dict[str, Any]:
    if not raw.strip():
        raise DataError(
            f"{path} is empty. If no look has been taken, delete it. Otherwise it is "
            f"damaged. {_RESTORE}"
        )
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is damaged, or is not a record: it is not JSON ({error}). "
            f"{_RESTORE}"
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{path} is not a clash-grf record: check the path.")
    version = content.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, and this clash-grf reads up to "
            f"{FORMAT_VERSION}: upgrade it."
        )
    kinds = {"format_version": int, "plan": dict, "checksums": dict}
    kinds |= {"looks": list, "ended_enrolment": list}
    lost = [f'"{k}"' for k, kind in kinds.items() if type(content.get(k)) is not kind]
    if lost:
        raise DataError(f"{path} is damaged: it has lost {listed(lost)}. {_RESTORE}")
    stored, found = content["checksums"], _checksums(content)
    altered = [
        name for name in {**stored, **found} if stored.get(name) != found.get(name)
    ]
    if altered:
        raise DataError(
            f"{path} is damaged or was edited: the checksum fails for "
            f"{listed(altered)}. {_RESTORE}"
        )
    return content


def _checksums(content: dict[str, Any]) -> dict[str, str]:
    parts = {"plan": content["plan"]}
    for name, kind in (("look", "looks"), ("ending", "ended_enrolment")):
        parts |= {f"{name} {k}": entry for k, entry in enumerate(content[kind], 1)}
    return {name: _checksum(part) for name, part in parts.items()}


def _checksum(part: Any) -> str:
    """A digest that survives reformatting, even by a tool that writes 1.0 as 1."""
    floats = json.loads(json.dumps(part), parse_int=float)
    return hashlib.sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()
