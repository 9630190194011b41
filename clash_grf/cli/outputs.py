"""Checking a command's output files before the work, so that none is lost."""

from __future__ import annotations

import os
import tempfile
from argparse import Namespace
from pathlib import Path

from clash_grf.cli.flags import flag, given
from clash_grf.core.errors import DataError
from clash_grf.data.tables import files_in

_INPUTS = ("data", "pilot", "plan", "record", "results", "read")
_OUTPUTS = ("report", "open_report", "csv", "plot", "output", "save_for_r")
#: Whatever they are for, files of these kinds are not what a report or export makes.
_PRECIOUS = (".toml", ".json", ".jsonl")


def check_outputs(options: Namespace) -> None:
    """Refuse an output that cannot be written, or that would destroy an input."""
    if given(options, ["data_cut"]) and not given(options, ["report", "open_report"]):
        raise DataError(
            "--data-cut only dates a report, so add --report or --open-report. To "
            "leave out what came after a day, use --as-of."
        )
    taken = given(options, _INPUTS)
    for name, place in given(options, _OUTPUTS).items():
        for other, used in taken.items():
            if _same(place, used):
                role = "the data file" if other == "data" else flag(other)
                raise DataError(
                    f"{flag(name)} {place} is also {role}: choose another path."
                )
            if other in ("data", "pilot") and _is_table_in(used, place):
                raise DataError(
                    f"{flag(name)} {place} is one of the data's files: choose another "
                    "path."
                )
        taken[name] = place
        if problem := _problem(name, Path(place)):
            raise DataError(f"Cannot write {place} ({flag(name)}): {problem}.")


def _is_table_in(folder: str, place: str) -> bool:
    tables = files_in(Path(folder)).values() if os.path.isdir(folder) else ()
    return any(_same(place, str(path)) for paths in tables for path in paths)


def _same(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _problem(name: str, path: Path) -> str | None:
    folder = path.parent
    if name == "save_for_r":
        if path.is_file() or (path / "look.rds").exists():
            return "it is a file or holds a saved look, so choose a new folder"
        folder = path if path.exists() else folder
    elif path.is_dir():
        return "it is a folder, so add a file's name"
    elif path.exists():
        if name == "output" or path.suffix.lower() in _PRECIOUS:
            return "it exists already, so choose another path or remove it"
        if not os.access(path, os.W_OK):
            return "it is read-only"
    if not folder.is_dir():
        return f"the folder {folder} does not exist"
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return str(error.strerror)
    return None
