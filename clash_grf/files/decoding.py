"""Text in whatever encoding it was saved, as UTF-8 with plain newlines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from clash_grf.core.errors import DataError
from clash_grf.files.options import option

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western languages scatter their accents among plain letters. A run of other bytes
# is another alphabet, and a well-formed UTF-8 character means a mixed file.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_END_OF_FILE = b"\x1a"


def to_utf8(data: bytes, file: str, encoding: str | None) -> bytes:
    """Decode by the byte-order mark, else `encoding`, else UTF-8 or Windows-1252."""
    marked = next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), None
    )
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is not None or not data.isascii():
        data = _decode(data, file, encoding).lstrip("\ufeff").encode("utf-8", "replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise DataError(
            f"line {line} of {file} has bytes that are not text: the file is damaged, "
            "or in a format that is not read. Export it again as CSV"
        )
    return data.removesuffix(_END_OF_FILE)


def stored_texts(values: Sequence[bytes], encodings: Sequence[str]) -> list[str] | None:
    """Padded cells, in the first encoding that suits them all, or `None`.

    SAS cuts text at a number of bytes, even inside a character. Such a broken end is
    dropped, provided that whole characters bear the encoding out.
    """
    cells = [value.partition(b"\0")[0].rstrip(b" ") for value in values]
    for encoding in encodings:
        decoder = codecs.getincrementaldecoder(encoding)
        try:
            texts = [decoder().decode(cell) for cell in cells]
            if all(map(str.isascii, texts)):
                texts = [cell.decode(encoding) for cell in cells]
            return [text.strip() for text in texts]
        except UnicodeError:
            continue
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of digits, separators and Latin letters is zero."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(len(data[:4096]) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, file: str, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    if encoding is None and not _NOT_WESTERN.search(data):
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError as error:
            start = error.start
    before = data[:start].decode(encoding or "utf-8", "replace")
    line = len(re.findall("\r\n?|\n", before)) + 1
    raise DataError(
        f"line {line} of {file} is not text in {encoding or 'UTF-8 or Windows-1252'}. "
        f"Name the file's encoding with {option('encoding')}, or export it again as "
        "CSV in UTF-8"
    )
