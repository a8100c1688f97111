"""From a file's bytes to text. Every user's file is decoded here and nowhere else."""

import codecs
import os
import re
import stat
from pathlib import Path

from hopnet.errors import InputError

MAX_BYTES = 128 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\xfd7zXZ": "compressed with xz; unpack it",
    b"%PDF-": "a PDF document; save the data as plain text",
    b"{\\rtf": "a rich-text document; save it as plain text",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with "\\n" for every line end."""
    return decode(path, None)[0]


def decode(path: Path, encoding: str | None, table: str = "") -> tuple[str, list[str]]:
    """The text, and a note if its encoding was a guess. `table` has the scenario's keys for it."""
    data = _read_bytes(path)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{shown(path)}: this is {what}")
    notes = []
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if chosen := marked or encoding or _wide_encoding(data):
        text = _decode_as(path, data, chosen, table)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError as error:
            if declared := _DECLARED.match(data):
                text = _decode_as(path, data, declared[1].decode(), table)
            else:
                # Windows-1252 leaves five bytes undefined; Latin-1 takes any.
                guess = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
                text = data.decode(guess)
                notes.append(
                    f"{at(path, _line_of(text[: error.start]))}: not UTF-8, so the file was read "
                    f"as {guess}; if names look wrong, set {table}.encoding"
                )
    # Joined files have marks inside, DOS ends a file with Ctrl-Z, and a CSV writer on Windows
    # can double the CR.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        where = at(path, _line_of(text[: text.index("\0")]))
        raise InputError(f"{where}: a zero byte, as in binary data; save the file as plain text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _read_bytes(path: Path) -> bytes:
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{shown(path)}: this is a folder; name a file in it")
        if status.st_size <= MAX_BYTES:
            with open(path, "rb") as file:
                # A pipe or device has no size, and may have no end.
                data = file.read(-1 if stat.S_ISREG(status.st_mode) else MAX_BYTES + 1)
            if len(data) <= MAX_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{shown(path)}: no such file; check the name and folder") from None
    except OSError as error:
        raise InputError(f"{shown(path)}: cannot be read: {error.strerror}") from None
    raise InputError(
        f"{shown(path)}: larger than the limit of {MAX_BYTES >> 20} MiB; "
        "keep only the rows and columns that are needed"
    )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 and UTF-32 without a mark show in the zero bytes of digits and separators."""
    head = data[:4096]
    zeros = [head[offset::4].count(0) for offset in range(4)]
    if min(zeros[1:3]) > len(head) / 8 and (zeros[0] > len(head) / 8) != (zeros[3] > len(head) / 8):
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > len(head) / 8 and max(even, odd) > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(path: Path, data: bytes, encoding: str, table: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_of(data[: error.start].decode(encoding, "ignore"))
        raise InputError(
            f"{at(path, line)}: byte 0x{data[error.start]:02x} is not valid in {encoding}; "
            "save the file as UTF-8" + (f", or set {table}.encoding" if table else "")
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{shown(path)}: the encoding {quoted(encoding)} is unknown; "
            f"set {table}.encoding to a name such as 'utf-8', 'cp1252' or 'shift_jis'"
        ) from None


def _line_of(before: str) -> int:
    return 1 + max(before.count("\n"), before.count("\r"))


def shown(path: Path) -> str:
    """A path that is safe to print."""
    return str(path) if str(path).isprintable() else repr(str(path))


def at(path: Path, line: int) -> str:
    return f"{shown(path)}, line {line}"


def quoted(value: object) -> str:
    """A value from a file, short and safe to print."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: list[str], most: int = 20) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
