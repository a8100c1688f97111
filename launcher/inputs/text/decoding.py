"""From a file's bytes to text. Every user's file is decoded here and nowhere else."""

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from itertools import chain
from pathlib import Path

from hopnet.errors import InputError

MAX_BYTES = 128 * 2**20

_BLOCK = 2**16
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# By module, each loaded only when needed, since small builds of Python lack some.
_PACKED = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY&SY": "bz2",
    rb"\xfd7zXZ": "lzma",
}
_NOT_TEXT = {
    rb"PK\x03\x04": "an Excel workbook or a zip archive; save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"MATLAB \d\.\d MAT|# Created by Octave": (
        "a MATLAB or Octave file; save the matrix as CSV with writematrix or csvwrite"
    ),
    rb"\x93NUMPY": "a NumPy array, which is read only as a network; save it with numpy.savetxt",
    rb"\x89HDF": "an HDF5 file; save the data as CSV",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Feather file; save the table as CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save it as CSV or GraphML",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"%PDF-": "a PDF document; save the data as plain text",
    rb"\{\\rtf": "a rich-text document; save it as plain text",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with "\\n" for every line end."""
    return TextFile(path).text()


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{shown(path)}: too large for the memory at hand; use a part of it, or allow more"
        ) from None


class TextFile:
    """A file, perhaps compressed, that can be passed over many times without being held whole.

    `table` is the scenario's table that has an `encoding` key for it. `content`, if given,
    stands in for what is at `path`.
    """

    def __init__(
        self, path: Path, encoding: str | None = None, table: str = "", content: bytes | None = None
    ) -> None:
        self.path, self._asked, self._table = path, encoding, table
        self.notes: list[str] = []
        self._content = content
        self.start = next(self.blocks(), b"")

    @property
    def suffix(self) -> str:
        return Path(re.sub(r"\.(gz|bz2|xz)$", "", self.path.name.lower())).suffix

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format by."""
        head = ""
        for piece in self._pieces():
            if len(head := (head + piece).lstrip()) >= _BLOCK // 8:
                break
        return head

    def text(self) -> str:
        return "".join(self._pieces())

    def lines(self) -> Iterator[str]:
        begun: list[str] = []
        for piece in self._pieces():
            *ended, rest = piece.split("\n")
            if ended:
                ended[0], begun = "".join([*begun, ended[0]]), []
                yield from ended
            begun.append(rest)
        yield "".join(begun)

    def blocks(self) -> Iterator[bytes]:
        where, size, packing = shown(self.path), 0, None
        try:
            with self._open() as file:
                magic = file.read(10)
                file.seek(0)
                packing = next(
                    (name for mark, name in _PACKED.items() if re.match(mark, magic)), None
                )
                stream = import_module(packing).open(file) if packing else file
                while block := stream.read(_BLOCK):
                    self._check_size(size := size + len(block))
                    yield block
        except (InputError, MemoryError):
            raise
        except FileNotFoundError:
            raise InputError(f"{where}: no such file; check the name and folder") from None
        except ImportError:
            raise InputError(f"{where}: this Python lacks {packing}; unpack the file") from None
        except Exception as error:  # each packer has errors of its own
            if packing:
                raise InputError(
                    f"{where}: the compressed data is damaged or cut short; fetch or pack it again"
                ) from None
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"{where}: cannot be read: {cause}") from None

    def _open(self) -> io.BufferedIOBase:
        if self._content is None:
            status = os.stat(self.path)
            if stat.S_ISDIR(status.st_mode):
                raise InputError(f"{shown(self.path)}: this is a folder; name a file in it")
            self._check_size(status.st_size)
            if stat.S_ISREG(status.st_mode):
                return open(self.path, "rb")
            # A pipe or device can be read only once, has no size, and may have no end.
            with open(self.path, "rb") as file:
                self._content = file.read(MAX_BYTES + 1)
            self._check_size(len(self._content))
        return io.BytesIO(self._content)

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise InputError(
                f"{shown(self.path)}: larger than the limit of {MAX_BYTES >> 20} MiB; "
                "keep only the rows and columns that are needed"
            )

    @cached_property
    def _encoding(self) -> str:
        for mark, what in _NOT_TEXT.items():
            if re.match(mark, self.start):
                raise InputError(f"{shown(self.path)}: this is {what}")
        marked = next((name for mark, name in _MARKS if self.start.startswith(mark)), None)
        if chosen := marked or self._asked or _wide_encoding(self.start):
            return chosen
        decoder, line = codecs.getincrementaldecoder("utf-8")(), 1
        try:
            for block in chain(self.blocks(), [b""]):
                line += _line_ends(decoder.decode(block, not block))
        except UnicodeDecodeError as error:
            if declared := _DECLARED.match(self.start):
                return declared[1].decode()
            line += _line_ends(error.object[: error.start].decode())
            # Windows-1252 leaves five bytes undefined; Latin-1 takes any.
            odd = any(re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) for block in self.blocks())
            guess = "latin-1" if odd else "cp1252"
            self.notes.append(
                f"{at(self.path, line)}: not UTF-8, so the file was read as {guess}; "
                f"if names look wrong, set {self._table}.encoding"
            )
            return guess
        return "utf-8"

    def _pieces(self) -> Iterator[str]:
        encoding, table = self._encoding, self._table
        try:
            b"0000".decode(encoding, "ignore")  # refuses codecs that do not give text
            decoder = codecs.getincrementaldecoder(encoding)()
        except (LookupError, ValueError):
            raise InputError(
                f"{shown(self.path)}: the encoding {quoted(encoding)} is unknown; "
                f"set {table}.encoding to a name such as 'utf-8', 'cp1252' or 'shift_jis'"
            ) from None
        line, held = 1, ""
        for block in chain(self.blocks(), [b""]):
            try:
                text = held + decoder.decode(block, not block).replace("\ufeff", "")
            except UnicodeError as error:
                cause = "the text"
                if isinstance(error, UnicodeDecodeError):
                    line += _line_ends(
                        held + error.object[: error.start].decode(encoding, "ignore")
                    )
                    cause = f"byte 0x{error.object[error.start]:02x}"
                raise InputError(
                    f"{at(self.path, line)}: {cause} is not valid in {encoding}; "
                    "save the file as UTF-8" + (f", or set {table}.encoding" if table else "")
                ) from None
            # Joined files have marks inside, DOS ends a file with Ctrl-Z, and a CSV writer on
            # Windows can double the CR. What such a character means depends on what follows it.
            kept = text.rstrip("\r\x1a\0" if block else "\x1a\0")
            held = text[len(kept) :][-_BLOCK:]
            text = kept.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            if "\0" in text:
                where = at(self.path, line + _line_ends(text[: text.index("\0")]))
                raise InputError(
                    f"{where}: a zero byte, as in binary data; save the file as plain text"
                )
            line += text.count("\n")
            yield text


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


def _line_ends(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))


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
