"""`hopnet serve`: a live cluster with a page and an HTTP API. docs/serve.md describes both."""

import asyncio
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from hopnet.errors import InputError, RunError, explain
from hopnet.experiment.outcome import Outcome, Status
from launcher.cluster.live_run import LiveRun
from launcher.cluster.steering import Steering
from launcher.runs.writing import save_scenario
from launcher.scenario.prepare import Prepared
from launcher.scenario.schema import Scenario
from launcher.serve.history import History
from launcher.serve.site import Site

__all__ = ["listen", "open_ended", "until_signal"]

_SIGNAL_CHECK = 0.1  # seconds
_SAVING = 0.02  # the most of its time that the launcher spends on keeping scenario.toml fresh


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        if port:
            cause = explain(OSError(error.errno, (error.strerror or "").partition(" (")[0]))
            raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None
        raise RunError(f"cannot use the loopback interface: {explain(error)}") from None


def open_ended(scenario: Scenario) -> list[str]:
    """Make a scenario live, and take out what would end it. Return notes that say so."""
    if scenario.radio or scenario.network.airtime:
        key = "radio.kind" if scenario.radio else "network.airtime"
        raise InputError(
            f"{key}: serve runs a live cluster, which has no radio model; "
            "remove the key, or use `hopnet run --engine sim`"
        )
    notes = []
    if scenario.engine != "live":
        notes.append(f"serve always runs live, so engine = {scenario.engine!r} is ignored")
    scenario.engine = "live"
    for key in ("after", "settled", "flood_budget"):
        if getattr(scenario.stop, key):
            notes.append(f"serve runs until it is stopped, so stop.{key} is ignored")
        setattr(scenario.stop, key, None)
    return notes


def until_signal(
    prepared: Prepared, folder: Path, sock: socket.socket, announce: Callable[[str, str], None]
) -> Outcome:
    """`announce` gets the address and the token, once the nodes run."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    return asyncio.run(_serve(prepared, folder, sock, announce, signals))


async def _serve(
    prepared: Prepared,
    folder: Path,
    sock: socket.socket,
    announce: Callable[[str, str], None],
    signals: list[int],
) -> Outcome:
    history = History(prepared.experiment)
    live = LiveRun(prepared.experiment, folder / "logs", history.follow)
    steering = Steering(prepared, live)
    site = Site(steering, history, sock)
    status: Status | None = None
    try:
        await live.start()
        history.follow(live.judge, live.judge.sample(0.0))
        await site.open()
        announce(site.url, site.token)
        await _keep(steering, folder, signals)
        await site.close()
        await live.caught_up()
        await live.freeze()
        cause = "the cluster was stopped"
    except RunError as error:
        status, cause = "failed", str(error)
    finally:
        live.close()
        await site.close()
    try:
        save_scenario(folder, steering.scenario().toml())
    except RunError as error:
        status, cause = "failed", str(error)
    return live.verdict(cause, status)


async def _keep(steering: Steering, folder: Path, signals: list[int]) -> None:
    """Save what is injected as it comes, so that even a run that is killed can be repeated."""
    saved, not_before = 0, 0.0
    while not signals:
        await steering.live.wait(_SIGNAL_CHECK)
        events, began = len(steering.live.history() or ()), monotonic()
        if events > saved and began >= not_before:
            save_scenario(folder, steering.scenario().toml())
            saved, not_before = events, began + (monotonic() - began) / _SAVING
