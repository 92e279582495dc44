"""Decoding text files, and the numbers in them, however they were saved."""

import codecs
import re
from pathlib import Path

from bcadmm.errors import InputError

MAX_TEXT_BYTES = 20_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


def read_bytes(path: Path, limit: int) -> bytes:
    if not path.is_file():
        raise InputError(f"there is no file {path}; paths in a scene file are relative to that file")
    if path.stat().st_size > limit:
        raise InputError(f"{path} has {path.stat().st_size:,} bytes, and the limit is {limit:,}")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def decode(raw: bytes) -> str:
    """Text with plain line ends. A legacy code page can only garble names and comments, never numbers."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a")


def plain_bytes(raw: bytes) -> bytes:
    """Text whose numbers and keywords are ASCII, and whose lines end in LF or CRLF. Such text is not copied."""
    head = raw[:1000]
    if head[:3].isascii() and 0 not in head[:2] and b"\n" in head and raw[-1] != 0x1A and b"\xa0" not in raw:
        return raw
    return decode(raw).encode()


def read_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_TEXT_BYTES))


def parse_number(text: str) -> float | None:
    """The value of 1.5, 1,5 or 1e3; None for anything else."""
    text = text.strip().replace("\u2212", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
