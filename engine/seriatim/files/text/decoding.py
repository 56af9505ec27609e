"""Finds a text file's encoding, and turns operating system errors into clear ones."""

import bz2
import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SeriatimError(
            f"Cannot read {path}: {error.strerror or error}. Check the path and its permissions."
        ) from None


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """A file's content, unpacked if it is compressed with gzip or bzip2."""
    with reading(path), path.open("rb") as file:
        start = file.peek(10)[:10]
        if not (start.startswith(b"\x1f\x8b") or re.match(rb"BZh[1-9]1AY&SY", start)):
            yield file
            return
        try:
            with (bz2.open if start.startswith(b"BZ") else gzip.open)(file, "rb") as unpacked:
                yield unpacked
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise SeriatimError(
                f"{path} cannot be unpacked ({error}). It may be cut short. Copy it again."
            ) from None


def check_size(path: Path, limit: int) -> None:
    with reading(path):
        if path.stat().st_size > limit:
            raise SeriatimError(
                f"{path} is larger than the limit of {limit >> 20} MiB for such a file. "
                "Check that it is the file you meant."
            )


def detect_encoding(path: Path) -> str | None:
    """The file's Unicode encoding, or None for a legacy code page, which no file declares."""
    with open_bytes(path) as file:
        head = file.read(4096)
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name
        if head.count(0) * 4 > len(head):
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := file.read(2**20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return None
        return "utf-8"


def read_text(path: Path, encoding: str) -> str:
    try:
        with reading(path):
            return path.read_text(encoding=encoding)
    except (UnicodeError, LookupError):
        raise SeriatimError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
