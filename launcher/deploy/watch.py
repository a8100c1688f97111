"""`hopnet watch`: ask every node for its status once a second, and show the answers."""

import asyncio
import json
import os
import shutil
import time

from hopnet.host.status import ANNOUNCEMENTS, REPORTS
from hopnet.host.transport import open_transport
from hopnet.runtime.multicast import Segment
from launcher.deploy.lifetime import Lifetime
from launcher.deploy.streams import Outlet
from launcher.deploy.survey import Survey
from launcher.deploy.table import draw

_HALF_ROUND = 0.5  # nodes answer within this
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"
_ENTER, _EXIT = "\x1b[?1049h\x1b[?25l", "\x1b[?25h\x1b[?1049l"  # a screen of its own, no cursor
_UNLIMITED = 10**6


async def _watch(network: str, segment: Segment, key: bytes | None, as_json: bool) -> None:
    lifetime, survey = Lifetime(), Survey(network, key)
    sockets = open_transport(
        segment, [REPORTS], lambda group, frame, host: survey.hear(time.monotonic(), frame, host)
    )
    output = Outlet(1, 2, lifetime.output_failed)
    screen = not as_json and os.isatty(1) and os.environ.get("TERM") != "dumb"
    last = ""

    async def pause() -> bool:
        return not (await asyncio.wait([lifetime.over], timeout=_HALF_ROUND))[0]

    try:
        while True:
            sockets.send(ANNOUNCEMENTS, survey.query(time.monotonic()))
            if not await pause():
                break
            sockets.check()
            view = survey.view(time.monotonic(), sockets.fault)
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
        sockets.close()
        if last:
            output.write(_EXIT + last)
        output.drain(0.5)


def run_watch(network: str, segment: Segment, key: bytes | None, as_json: bool) -> None:
    asyncio.run(_watch(network, segment, key, as_json))
