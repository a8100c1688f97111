"""`hopnet watch`: ask every node for its status once a second, and show the answers."""

import asyncio
import json
import os
import secrets
import shutil
import time
from collections.abc import Sequence
from typing import Any

from hopnet.host.modem import Modem
from hopnet.host.radio import Station
from hopnet.host.status import ANNOUNCEMENTS, REPORTS
from hopnet.host.transport import Link, Transports
from launcher.deploy.lifetime import Lifetime
from launcher.deploy.streams import Outlet
from launcher.deploy.survey import Survey
from launcher.deploy.table import draw

_HALF_ROUND = 0.5  # nodes answer within this
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"
_ENTER, _EXIT = "\x1b[?1049h\x1b[?25l", "\x1b[?25h\x1b[?1049l"  # a screen of its own, no cursor
_UNLIMITED = 10**6


class Watcher:
    """A survey on its links."""

    def __init__(self, network: str, links: Sequence[Link], key: bytes | None) -> None:
        turn = max((link.turn() for link in links if isinstance(link, Modem)), default=0.0)
        self._survey, self._clock = Survey(network, key, turn), asyncio.get_running_loop().time
        self._transports = Transports(
            links,
            Station(secrets.randbits(32), network, key),
            [REPORTS],
            lambda way, group, frame, host: self._survey.hear(self._clock(), frame, host),
        )

    def ask(self) -> None:
        self._transports.send(ANNOUNCEMENTS, self._survey.query(self._clock()))

    def view(self) -> dict[str, Any]:
        self._transports.check()
        return self._survey.view(self._clock(), self._transports.faults.values())

    def close(self) -> None:
        self._transports.close()


async def _watch(network: str, links: Sequence[Link], key: bytes | None, as_json: bool) -> None:
    lifetime, watcher = Lifetime(), Watcher(network, links, key)
    output = Outlet(1, 2, lifetime.output_failed)
    screen = not as_json and os.isatty(1) and os.environ.get("TERM") != "dumb"
    last = ""

    async def pause() -> bool:
        return not (await asyncio.wait([lifetime.over], timeout=_HALF_ROUND))[0]

    try:
        while True:
            watcher.ask()
            if not await pause():
                break
            view = watcher.view()
            if as_json:
                output.write(json.dumps({"time": time.time(), **view}) + "\n")
            elif screen:
                width, height = shutil.get_terminal_size()
                lines = draw(view, network, max(width - 1, 10), height, not os.getenv("NO_COLOR"))
                start, last = "" if last else _ENTER, "\n".join(lines) + "\n"
                output.write(start + _HOME + f"{_CLEAR_LINE}\n".join(lines) + _CLEAR_BELOW)
            else:
                output.write("\n".join(draw(view, network, _UNLIMITED, _UNLIMITED, False)) + "\n\n")
            if not await pause():
                break
        lifetime.over.result()
    finally:
        watcher.close()
        if last:
            output.write(_EXIT + last)
        output.drain(0.5)


def run_watch(network: str, links: Sequence[Link], key: bytes | None, as_json: bool) -> None:
    asyncio.run(_watch(network, links, key, as_json))
