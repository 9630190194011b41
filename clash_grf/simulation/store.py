"""A simulation's results file: a line of settings, then a line for each run."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from clash_grf import __version__
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.locking import exclusive
from clash_grf.core.saving import save_text
from clash_grf.simulation.one_run import RunResult

FORMAT = "clash-grf simulation"
FORMAT_VERSION = 1

_STUDY = {"seed", "size", "looks", "scenarios", "contenders"}

#: Each comparator's result, by scenario and run.
Results = dict[tuple[int, int], list[RunResult]]


def load(path: Path) -> tuple[dict[str, Any], Results, int]:
    """The study, its finished runs, and the bytes up to the last whole line."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    whole = content[: content.rfind(b"\n") + 1]
    first, *lines = whole.splitlines() or [b""]
    try:
        header = json.loads(first)
        version = header["format_version"] if header["format"] == FORMAT else None
    except (ValueError, KeyError, TypeError):
        version = None
    if not isinstance(version, int):
        raise DataError(f"{path} is not a simulation's results: choose another path.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, and this clash-grf reads up to "
            f"{FORMAT_VERSION}: upgrade it."
        )
    study, results = header.get("study"), {}
    if not isinstance(study, dict) or not study.keys() >= _STUDY:
        raise DataError(f"Line 1 of {path} is damaged: restore the file from a copy.")
    for number, line in enumerate(lines, 2):
        try:
            scenario, run, run_results = json.loads(line)
            _check(run_results, study)
            results[
                range(len(study["scenarios"])).index(scenario), int(run)
            ] = run_results
        except (ValueError, TypeError):
            raise DataError(
                f"Line {number} of {path} is damaged: delete that line, and its run "
                "will be done again."
            ) from None
    return study, results, len(whole)


def _check(run_results: list[RunResult], study: dict[str, Any]) -> None:
    for run_result, _ in zip(run_results, study["contenders"], strict=True):
        if not isinstance(run_result, str):
            look, size, harmed = run_result
            if not (0 <= look <= len(study["looks"]) and 0 <= (harmed or 0) <= size):
                raise ValueError


@contextmanager
def opened(path: Path, study: dict[str, Any]) -> Iterator[tuple[Results, IO[bytes]]]:
    """The runs already saved for this study, and the file to add more to."""
    if not path.parent.is_dir():
        raise DataError(f"Cannot write {path}: its folder does not exist.")

    def refuse() -> None:
        raise DataError(f"Another simulation is writing {path}: wait for it.")

    with exclusive(path, refuse):
        if not path.exists() or not path.stat().st_size:
            _begin(path, study)
        saved, results, length = load(path)
        changed = next(differences(saved, study), None)
        if changed:
            raise PlanError(
                f"{path} holds another study: {changed}. Choose another path, or "
                "delete that file."
            )
        with open(path, "r+b") as file:
            file.truncate(length)  # A kill can leave half a line.
            file.seek(length)
            yield results, file


def _begin(path: Path, study: dict[str, Any]) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    line = json.dumps({**header, "clash-grf": __version__, "study": study})
    save_text(path, f"{line}\n")


def append(file: IO[bytes], results: Results) -> None:
    for key, run_results in results.items():
        file.write(
            json.dumps([*key, run_results], separators=(",", ":")).encode() + b"\n"
        )
    file.flush()


def differences(saved: Any, now: Any, where: str = "") -> Iterator[str]:
    """Where two studies differ. Settings newer than the saved study do not count."""
    if isinstance(saved, dict) and isinstance(now, dict):
        for key in saved:
            if key not in ("num_threads", "n_jobs"):
                yield from differences(saved[key], now.get(key), f"{where}.{key}")
    elif isinstance(saved, list) and isinstance(now, list):
        if len(saved) != len(now):
            yield f"it has {len(saved)} {where.lstrip('.')}, not {len(now)}"
        for position, pair in enumerate(zip(saved, now)):
            yield from differences(*pair, f"{where}[{position}]")
    elif saved != now:
        yield f"its {where.lstrip('.')} is {saved!r}, not {now!r}"
