"""KISS, the framing between a host and a radio modem: `FEND | type | escaped data | FEND`.

It has no checksum, so what is read here may still be noise. `short_auth` finds that out.
"""

_FEND, _FESC = b"\xc0", b"\xdb"
_ESCAPED_FEND, _ESCAPED_FESC = b"\xdb\xdc", b"\xdb\xdd"
# Data on the modem's first port. No other type is sent, as modems disagree on what those mean.
_DATA = b"\x00"
# A LoRa packet holds 255 bytes, of which an RNode takes one for a header of its own.
MAX_FRAME = 254
_LONGEST = len(_DATA) + 2 * MAX_FRAME  # with every byte escaped


def enclose(frame: bytes) -> bytes:
    """The first FEND ends whatever noise the modem has gathered."""
    escaped = frame.replace(_FESC, _ESCAPED_FESC).replace(_FEND, _ESCAPED_FEND)
    return _FEND + _DATA + escaped + _FEND


class KissReader:
    """Finds the data frames in a stream of bytes, wherever the stream is cut."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *whole, rest = (self._rest + data).split(_FEND)
        self._rest = rest[: _LONGEST + 1]  # enough to know that it is too long
        frames = (
            each[1:].replace(_ESCAPED_FEND, _FEND).replace(_ESCAPED_FESC, _FESC)
            for each in whole
            if each.startswith(_DATA) and len(each) <= _LONGEST
        )
        return [frame for frame in frames if 0 < len(frame) <= MAX_FRAME]
