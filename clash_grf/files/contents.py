"""A file's bytes, unpacked, and the format that they are in."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from clash_grf.core.errors import DataError, did_you_mean, listed
from clash_grf.files import limits

_CHUNK = 2**24

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# Exports are often misnamed (text as .xls is common), so the content decides.
_SIGNATURES = {
    "xls": rb"\xd0\xcf\x11\xe0",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "rda": rb"RD[ABX][23]\r?\n",
    "rds": rb"[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\n[23]\n\d{6}\n\d{6}\n",
    "parquet": rb"PAR1(\x15|.*\x00)",
}
_WORKBOOK_PARTS = {
    "xl/workbook.bin": "xlsb",
    "[Content_Types].xml": "xlsx",
    "content.xml": "ods",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# zipfile raises these for a password, an unknown method and impossible offsets.
_ZIP_REFUSALS = (RuntimeError, ValueError)


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds. `on_disk` is false if `data` had to be unpacked or piped."""

    path: Path
    data: bytes
    format: str
    on_disk: bool

    @property
    def name(self) -> str:
        return self.path.name


def load(location: str | os.PathLike[str]) -> Contents:
    if not isinstance(location, (str, os.PathLike)):
        raise DataError(
            f"read_table needs a file's path, not {type(location).__name__}"
        )
    path = Path(os.path.expanduser(os.fsdecode(location)))
    try:
        stored = _read(path, os.fsdecode(location))
        data, kind = _unpack(stored, path.name)
    except MemoryError as error:
        raise limits.out_of_memory(path.name) from error
    except _DAMAGE + _ZIP_REFUSALS as error:
        raise DataError(
            f"{path.name} cannot be unpacked: it is cut short, damaged or locked "
            f"({error}). Copy or export it again"
        ) from error
    return Contents(path, data, kind, data is stored and path.is_file())


def _read(path: Path, given: str) -> bytes:
    try:
        limits.check_size(path.name, path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as stream:
            return _drain(stream, lambda size: limits.check_size(path.name, size))
    except FileNotFoundError:
        raise DataError(f'there is no file "{given}". {_hint(path, given)}') from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f'"{given}" cannot be read ({reason}). Give the path of a data file '
            "that you may read"
        ) from error


def _hint(path: Path, given: str) -> str:
    if "://" in given:
        return "Download it first: only local files are read"
    try:
        hint = did_you_mean(path.name, os.listdir(path.parent))
    except OSError:
        hint = ""
    return hint if hint.startswith("Did") else "Check the path"


def _drain(stream: Any, check: Callable[[int], None]) -> bytes:
    held = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        held.write(chunk)
        check(held.tell())
    return held.getvalue()


def _unpack(data: bytes, name: str) -> tuple[bytes, str]:
    packed = len(data)

    def check(size: int) -> None:
        limits.check_unpacked(name, packed, size)

    # Two layers of packing around a workbook are as deep as honest files go.
    for _ in range(3):
        opener = next((o for s, o in _COMPRESSIONS.items() if re.match(s, data)), None)
        if opener is not None:
            with opener(io.BytesIO(data)) as stream:
                data = _drain(stream, check)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check(sum(member.file_size for member in archive.infolist()))
                for part, kind in _WORKBOOK_PARTS.items():
                    if part in archive.namelist():
                        return data, kind
                data = archive.read(_only_member(archive, name))
        else:
            return data, _format(data)
    raise DataError(f"{name} is packed several times over. Unpack it first")


def _format(data: bytes) -> str:
    # SPSS's portable file is text, whose mark follows a table of its characters.
    head = data[:600].translate(None, b"\r\n")
    if head[456:464] == b"SPSSPORT":
        return "por"
    kinds = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, data[:64]))
    return next(kinds, "text")


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    members = [
        member
        for member in archive.namelist()
        if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX")
    ]
    if len(members) != 1:
        raise DataError(
            f"{name} is an archive of {len(members)} files ({listed(members)}). "
            "Unpack it and give the one with the data"
        )
    return members[0]
