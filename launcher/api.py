"""hopnet from Python: `run` for a whole experiment, `Cluster` to steer a live one.

Both take a scenario's keys as keyword arguments, with a dict for each table.
"""

import asyncio
from collections.abc import Coroutine, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hopnet.errors import InputError, RunError
from hopnet.experiment.outcome import Outcome, Sample, Status
from hopnet.protocols.base import Protocol
from launcher.cluster.live_run import LiveRun
from launcher.cluster.loop_thread import LoopThread
from launcher.cluster.steering import Steering
from launcher.engines import execute
from launcher.runs.folder import create_folder
from launcher.runs.summary import summarise
from launcher.runs.writing import save_outcome, save_scenario, save_start
from launcher.scenario.from_python import as_document, prepare_objects
from launcher.scenario.schema import Action, Scenario

if TYPE_CHECKING:
    import networkx as nx

T = TypeVar("T")
Readings: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | None
ProtocolChoice: TypeAlias = str | type[Protocol] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Result:
    """The summary's fields, with nodes named as in the graph. A vector is a list."""

    status: Status
    true_mean: Any
    max_error: float
    transmissions: int
    datagrams: int
    bytes: int
    dropped: dict[str, int]
    seconds: float
    folder: Path | None
    readings: dict[Any, Any] = field(repr=False)
    estimates: dict[Any, Any] = field(repr=False)
    trace: list[Sample] = field(repr=False)
    late: float | None = None
    settled: dict[str, Any] | None = None
    tracking: dict[str, Any] | None = None
    radio: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)  # what the command would print before the run
    nothing_averaged: str | None = None

    @property
    def converged(self) -> bool:
        return self.status == "converged"


class _Job:
    """A prepared experiment, its run folder if it has one, and the caller's names for its nodes."""

    def __init__(self, graph: Any, readings: Readings, scenario: Any, keys: dict[str, Any]) -> None:
        capture = keys.pop("capture", False)
        self.prepared, self.nodes = prepare_objects(graph, readings, scenario, keys)
        if capture:
            self.prepared = self.prepared.capturing()
        self.engine, self.experiment = self.prepared.scenario.engine, self.prepared.experiment
        self.folder: Path | None = None

    def open(self, out: str | Path | None) -> Path | None:
        """Make the run folder, and return where the logs go."""
        if out is None:
            if self.experiment.capture:
                raise InputError("capture needs a folder to save in; give out= too")
            return None
        self.folder = create_folder(Path(out))
        save_start(self.folder, self.prepared.scenario.toml(), self.experiment.graph)
        return self.folder / "logs"

    def save(self, outcome: Outcome, steered: Scenario | None = None) -> None:
        if self.folder:
            if steered:
                save_scenario(self.folder, steered.toml())
            summary = summarise(self.engine, self.experiment, outcome)
            save_outcome(self.folder, summary, self.experiment, outcome)

    def by_node(self, values: np.ndarray, alive: np.ndarray) -> dict[Any, Any]:
        return {self.nodes[node]: values[node].tolist() for node in np.flatnonzero(alive)}

    def result(self, outcome: Outcome, notes: list[str]) -> Result:
        summary = summarise(self.engine, self.experiment, outcome)
        copied = ["status", "true_mean", "transmissions", "datagrams", "bytes", "dropped"]
        copied += ["seconds", "late", "settled", "tracking", "radio", "nothing_averaged"]
        return Result(
            **{key: summary[key] for key in copied if key in summary},
            notes=list(notes),
            max_error=outcome.max_error,
            folder=self.folder,
            readings=self.by_node(outcome.readings, outcome.alive),
            estimates=self.by_node(outcome.estimates, outcome.alive),
            trace=outcome.trace,
        )


def run(
    graph: "nx.Graph[Any] | None" = None,
    readings: Readings = None,
    *,
    engine: Literal["live", "sim", "ideal"] | None = None,
    protocol: ProtocolChoice = None,
    scenario: str | Path | None = None,
    out: str | Path | None = None,
    **keys: Any,
) -> Result:
    """Run one experiment to its end. This also works inside a running loop, as in a notebook.

    Raises InputError for bad input and RunError if the run itself fails.
    """
    job = _Job(graph, readings, scenario, {"engine": engine, "protocol": protocol, **keys})
    outcome = execute(job.engine, job.experiment, job.open(out))
    job.save(outcome)
    if outcome.status == "failed":
        raise RunError(outcome.cause)
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    return job.result(outcome, job.prepared.notes)


class Cluster:
    """A live cluster that runs for the length of an `async with` block."""

    def __init__(
        self,
        graph: "nx.Graph[Any] | None" = None,
        readings: Readings = None,
        *,
        protocol: ProtocolChoice = None,
        scenario: str | Path | None = None,
        out: str | Path | None = None,
        **keys: Any,
    ) -> None:
        if keys.setdefault("engine", "live") != "live":
            raise InputError("a Cluster is always live; use run() for the other engines")
        self._job = _Job(graph, readings, scenario, {"protocol": protocol, **keys})
        self._out = out
        self._live: LiveRun | None = None
        self._stopped = False

    async def __aenter__(self) -> Self:
        if self._live:
            raise InputError("a Cluster can be started only once; make a new one")
        live = LiveRun(self._job.experiment, self._job.open(self._out))
        self._thread = LoopThread()
        try:
            await self._call(live.start())
        except BaseException:
            self._close(live)
            raise
        self._live, self._steering = live, Steering(self._job.prepared, live)
        return self

    async def __aexit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            if not kind:
                await self._call(self._running().freeze())
        finally:
            self._stop(read=False)

    async def estimates(self) -> dict[Any, Any]:
        """Every running node's estimate at this moment."""

        async def read(live: LiveRun) -> dict[Any, Any]:
            await live.caught_up()
            await live.freeze()
            live.thaw()
            return self._job.by_node(live.judge.estimates, live.judge.alive)

        return await self._call(read(self._running()))

    async def converged(self, timeout: float | None = None) -> Result:
        """Wait until all are within tolerance, or raise TimeoutError. The nodes carry on."""

        async def judge(live: LiveRun) -> tuple[Result, str]:
            limit = self._job.experiment.timeout if timeout is None else timeout
            cause = await live.settle(live.now() + limit)
            live.thaw()
            outcome = live.verdict(cause)
            return self._job.result(outcome, self._steering.notes), outcome.cause

        result, cause = await self._call(judge(self._running()))
        if not result.converged:
            cause = cause if timeout is None else cause.replace("stop.timeout", "timeout")
            raise TimeoutError(f"{cause}; the largest error is {result.max_error:.3g}")
        return result

    async def inject(
        self,
        action: Action,
        node: Hashable | None = None,
        *,
        value: ArrayLike | None = None,
        nodes: Sequence[Hashable] | None = None,
        link: tuple[Hashable, Hashable] | None = None,
        one_way: bool | None = None,
        loss: float | None = None,
        delay: float | str | None = None,
        jitter: float | str | None = None,
        duplicate: float | None = None,
        burst: float | None = None,
        jitter_shape: str | None = None,
        clock_offset: float | str | None = None,
        drift_ppm: float | None = None,
        reset: bool | None = None,
    ) -> None:
        """Make one of a scenario's events happen now. `link` is its `from` and `to`."""
        self._running()
        ends = dict(zip(("from", "to"), link or (), strict=False))
        keys = {"action": action, "node": node, "value": value, "nodes": nodes, **ends}
        keys |= {"loss": loss, "delay": delay, "jitter": jitter, "jitter_shape": jitter_shape}
        keys |= {"duplicate": duplicate, "burst": burst, "one_way": one_way, "reset": reset}
        keys |= {"clock_offset": clock_offset, "drift_ppm": drift_ppm}
        table = as_document({"event": keys})["event"]
        await asyncio.shield(self._call(self._steering.inject(table)))

    async def set_faults(
        self,
        *,
        network: Mapping[str, Any] | None = None,
        clocks: Mapping[str, Any] | None = None,
        node: Sequence[Mapping[str, Any]] | None = None,
        link: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        """Replace these tables of the scenario from now on. The others stay as they are."""
        self._running()
        tables = as_document({"network": network, "clocks": clocks, "node": node, "link": link})
        await asyncio.shield(self._call(self._steering.set_faults(tables)))

    def _running(self) -> LiveRun:
        if self._live is None:
            raise InputError("the cluster is not running; use it in an `async with` block")
        return self._live

    def _call(self, job: Coroutine[Any, Any, T]) -> "asyncio.Future[T]":
        return asyncio.wrap_future(self._thread.submit(job))

    def _close(self, live: LiveRun) -> None:
        self._thread.loop.call_soon_threadsafe(live.close)
        self._thread.close()

    def _stop(self, read: bool = True) -> None:
        """End the workers and save the run. This needs no loop, so a fixture can call it."""
        live = self._running()
        if self._stopped:
            return
        self._stopped = True
        try:
            if read:
                self._thread.submit(live.freeze()).result()
        finally:
            self._close(live)
            cause = live.failure or "the cluster was stopped"
            outcome = live.verdict(cause, "failed" if live.failure else None)
            self._job.save(outcome, self._steering.scenario())
