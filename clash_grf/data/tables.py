"""A trial's named tables, from a folder, a mapping, a workbook or one frame."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.core.errors import DataError, did_you_mean, listed
from clash_grf.data.frames import as_frame
from clash_grf.files import read_table
from clash_grf.files.spellings import folded

#: The columns that will be used, by table. `None` is a table that has no name.
Wanted = Mapping[str | None, Sequence[Hashable]]

#: Frames by name. A file that cannot be read, other than the participants', has its
#: `DataError` in the frame's place, since only some endpoints need it.
Tables = dict[str | None, Any]

#: How the names of data files end, less any compression. A folder holds others too.
_DATA = "csv tsv txt dat xlsx xlsm xls xlsb ods xpt sas7bdat dta sav zsav por".split()
_DATA += "rds rda rdata parquet".split()
_PACKED = ("gz", "bz2", "xz", "zip")
_SEVERAL_TABLES = ("xlsx", "xlsm", "xls", "xlsb", "ods", "rda", "rdata")


def read_tables(data: Any, wanted: Wanted, **options: Any) -> Tables:
    """Each wanted table, read once. The first is that of the participants.

    The `options` are those of `read_table`. `categorical` is for the first alone.
    """
    if isinstance(data, (str, os.PathLike)):
        path = Path(os.path.expanduser(data))
        if not path.is_dir():
            return _from_file(path, wanted, options)
        return _from_sources(
            _chosen_files(path, wanted), wanted, f"The folder {path}", options
        )
    if isinstance(data, Mapping) and not all(map(_is_column, data.values())):
        return _from_sources(data, wanted, "The mapping of tables", options)
    if len(wanted) > 1:
        raise DataError(_one_table_only("The data are", wanted))
    return {name: as_frame(data) for name in wanted}


def files_in(folder: Path) -> dict[str, list[Path]]:
    """A folder's data files, by their names without the endings."""
    found: dict[str, list[Path]] = {}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise DataError(f"Cannot read the folder {folder}: {error.strerror}.") from None
    for path in paths:
        name, ending = _split(path)
        if ending in (*_DATA, *_PACKED) and not name.startswith((".", "~$")):
            found.setdefault(folded(name), []).append(path)
    return found


def _chosen_files(folder: Path, wanted: Wanted) -> dict[str, Path]:
    """A file for each of a folder's tables. A name may have its ending, to pick one."""
    chosen: dict[str, Path] = {}
    names = set(map(folded, wanted))
    for table, paths in files_in(folder).items():
        in_full = {path.name: path for path in paths if folded(path.name) in names}
        chosen |= in_full if in_full and table not in names else {table: paths[0]}
        if len(paths) > 1 and (table in names or None in wanted and not in_full):
            raise DataError(
                f'The folder {folder} has {len(paths)} files for the table "{table}" '
                f"({listed(path.name for path in paths)}): remove all but one, or name "
                f'it in full, as in table = "{paths[0].name}".'
            )
    return chosen


def _split(path: Path) -> tuple[str, str]:
    name, ending = path.stem, path.suffix[1:].casefold()
    if ending in _PACKED and Path(name).suffix[1:].casefold() in _DATA:
        return _split(Path(name))
    return name, ending


def _is_column(value: Any) -> bool:
    if isinstance(value, (str, os.PathLike, Mapping, pd.DataFrame)):
        return False
    return isinstance(value, Sequence) or getattr(value, "ndim", None) == 1


def _one_table_only(subject: str, wanted: Wanted) -> str:
    names = listed(name or "that of the participants" for name in wanted)
    return (
        f"{subject} one table, and the charter reads several ({names}): pass their "
        "folder, or a mapping from their names to frames."
    )


def _from_file(path: Path, wanted: Wanted, options: dict[str, Any]) -> Tables:
    several = _split(path)[1] in _SEVERAL_TABLES
    if len(wanted) > 1 and path.exists() and not several:
        raise DataError(_one_table_only(f"{path} is", wanted))
    if len(wanted) == 1 and (not several or _split(path)[0] in wanted):
        return {name: _read(path, name, wanted, options) for name in wanted}
    return {n: _read(path, n, wanted, {"table": n, **options}) for n in wanted}


def _read(
    path: Any, name: str | None, wanted: Wanted, options: dict[str, Any]
) -> pd.DataFrame:
    others = {} if name == next(iter(wanted)) else {"categorical": ()}
    return read_table(path, columns=wanted[name], **{**options, **others})


def _from_sources(
    sources: Mapping[Any, Any], wanted: Wanted, holder: str, options: dict[str, Any]
) -> Tables:
    by_name = {folded(name): source for name, source in sources.items()}
    tables: Tables = {}
    for name in wanted:
        key = folded(_unnamed(sources, wanted, holder) if name is None else name)
        if key not in by_name:
            advice = did_you_mean(name, sources) or "It holds no data."
            raise DataError(f'{holder} has no table "{name}". {advice}')
        source = by_name[key]
        if isinstance(source, (str, os.PathLike)):
            try:
                source = _read(source, name, wanted, options)
            except DataError as error:
                if name == next(iter(wanted)) or not os.path.exists(source):
                    raise
                source = error
        tables[name] = source if isinstance(source, DataError) else as_frame(source)
    return tables


def _unnamed(sources: Mapping[Any, Any], wanted: Wanted, holder: str) -> Any:
    """The participants' table, where it is the only one that no endpoint names."""
    named = {folded(name) for name in wanted if name is not None}
    left = [name for name in sources if folded(name) not in named]
    if len(left) != 1:
        raise DataError(
            f"{holder} holds {listed(sources) or 'no data'}: say with table= which "
            "has one row per participant."
        )
    return left[0]
