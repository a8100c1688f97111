"""The settings that describe a radio modem."""

import math
import os
import stat
import termios
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from hopnet.errors import InputError
from hopnet.host.modem import Endpoint, Modem
from hopnet.parameters import seconds

# An option's value is text, and a file's may be a number.
MODEM_KEYS: Mapping[str, Any] = dict.fromkeys(
    ("bitrate", "duty_cycle", "txdelay", "baud"), int | float | str
)
_BITRATES = (10, 1e9)  # the slowest setting of LoRa is about 11 bit/s
_LEAST_DUTY_CYCLE = 1e-4  # the strictest bands allow ten times as much
_LONGEST_TXDELAY = 10.0  # seconds; KISS itself can ask for 2.55


def modem_of(settings: Mapping[str, Any]) -> Modem | None:
    """A bitrate alone gives one with no address, which serves only for its timings."""
    given = {key: settings[key] for key in MODEM_KEYS if key in settings}
    if not settings["kiss"]:
        if lost := [key for key in given if key != "bitrate"]:
            raise InputError(f"--{lost[0].replace('_', '-')} describes a modem, so it needs --kiss")
        if not given:
            return None
    values: dict[str, Any] = {key: _READERS[key](value) for key, value in given.items()}
    return Modem(_address(settings["kiss"]), **values)


def check_device(modem: Modem) -> None:
    """A device that is missing may yet be plugged in, but no other file can become one."""
    if isinstance(modem.address, str):
        with suppress(OSError):
            if not stat.S_ISCHR(os.stat(modem.address).st_mode):
                raise InputError(f"--kiss: {modem.address} is not a serial device")


def _address(text: str) -> Endpoint | str:
    if not text or ("/" in text and "://" not in text and text.isprintable()):
        return text
    with suppress(ValueError):
        url = urlsplit(text)
        bare = url.path in ("", "/") and not (url.query or url.fragment or "@" in url.netloc)
        if url.scheme == "tcp" and url.hostname and url.port and bare and text.isprintable():
            url.hostname.encode("idna")  # as the resolver will
            return Endpoint(url.hostname, url.port)
    raise InputError(
        f"--kiss takes tcp://HOST:PORT or a device's path such as /dev/ttyUSB0, not {text!r}"
    )


def _number(given: object) -> float:
    """NaN, which is in no range, for what is no number."""
    try:
        return float(str(given))
    except ValueError:
        return math.nan


def _bitrate(given: object) -> float:
    if not _BITRATES[0] <= (bitrate := _number(given)) <= _BITRATES[1]:
        raise InputError(
            f"--bitrate is the radio's bits a second, such as 1200, and from {_BITRATES[0]} to "
            f"{_BITRATES[1]:,.0f}; not {given!r}"
        )
    return bitrate


def _duty_cycle(given: object) -> float:
    text = str(given).strip()
    share = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not _LEAST_DUTY_CYCLE <= share <= 1:
        raise InputError(
            f"--duty-cycle is a share of the time from {_LEAST_DUTY_CYCLE:g} to 1, such as 0.01 "
            f"or 1%; not {given!r}"
        )
    return share


def _txdelay(given: object) -> float:
    with suppress(InputError, OverflowError):
        if 0 <= (delay := seconds(given)) <= _LONGEST_TXDELAY:
            return delay
    raise InputError(
        f"--txdelay is a time from 0 to {_LONGEST_TXDELAY:g} s, such as 300ms; not {given!r}"
    )


def _baud(given: object) -> int:
    if not (_number(given) > 0 and hasattr(termios, f"B{given}")):
        raise InputError(f"--baud is a serial line's speed, such as 9600 or 115200; not {given!r}")
    return int(str(given))


_READERS = {"bitrate": _bitrate, "duty_cycle": _duty_cycle, "txdelay": _txdelay, "baud": _baud}
