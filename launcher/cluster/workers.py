"""The worker processes of a live run, and the little that they cannot do for themselves.

Where each node has a process, a restart is a new one. It is started ahead of time as a spare, which
follows the script in silence until its cue. And a stopped process needs another to wake or kill it.
"""

import math
import signal
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from hopnet.errors import RunError, explain
from hopnet.experiment.judge import Judge
from hopnet.live.control import Amend, Cue, Report, Setup, Start
from hopnet.network.faults import TRANSITIONS
from hopnet.network.graph import Graph
from hopnet.runtime.multicast import Segment
from launcher.cluster.process import WorkerProcess
from launcher.cluster.timeline import Timeline

# A spare starts this many seconds before its cue, and earlier for each restart that comes first.
_NOTICE, _NOTICE_EACH = 4.0, 0.25
_MOST_SPARES = 64  # or one for each node
_NODES_IN_WAVE = 2500
_INSIST = 0.002  # SIGCONT is lost on a process that has not stopped yet, so it is sent again


def share_out(graph: Graph, processes: int) -> list[list[int]]:
    """Keep neighbours together, so that few processes have to read each datagram."""
    if processes == graph.size:
        return [[node] for node in range(graph.size)]
    order, _ = graph.breadth_first(graph.breadth_first(0)[0][-1])
    return [sorted(part.tolist()) for part in np.array_split(order, processes)]


class Workers:
    segment: Segment

    def __init__(
        self,
        judge: Judge,
        run_id: int,
        logs: Path | None,
        on_report: Callable[[WorkerProcess, Report | None], None],
        on_failure: Callable[[str], None],
    ) -> None:
        experiment, graph = judge.experiment, judge.experiment.graph
        self.members = share_out(graph, experiment.processes)
        self.alone = len(self.members) == graph.size
        self.timeline = Timeline(experiment, self.alone)
        self.processes: list[WorkerProcess] = []  # spares too
        self.start: Start | None = None
        self._judge, self._run_id, self._logs = judge, run_id, logs
        self._on_report, self._on_failure = on_report, on_failure
        self._owner = {node: number for number, nodes in enumerate(self.members) for node in nodes}
        self._dying: list[WorkerProcess] = []
        self._spares: Counter[int] = Counter()  # how many each node has had
        self._cast: set[int] = set()  # the restarts that have had theirs

    def running(self) -> list[WorkerProcess]:
        return [worker for worker in self.processes if worker.state == "running"]

    def tell(self, command: object) -> None:
        for worker in self.processes:
            worker.tell(command)

    def amend(self, change: Amend) -> None:
        for worker in self.processes:
            worker.tell(Amend(self._concerning(worker.number, change.add), change.drop))

    def spawn(self, number: int, birth: Cue | None = None) -> None:
        nodes, ids = self.members[number], self._judge.experiment.graph.ids
        names = [ids[node] for node in nodes]
        try:
            worker = WorkerProcess(
                number, names, birth, self._logs, self._on_report, self._on_failure
            )
        except OSError as error:
            raise RunError(f"cannot start worker {number}: {explain(error)}") from None
        self.processes.append(worker)
        self._spares[number] += birth is not None
        plan = self._judge.plan(nodes, self._run_id, self._spares[number])
        script = self._concerning(number, self.timeline.pending)
        cue, capture = birth.number if birth else None, self._judge.experiment.capture
        worker.ask(Setup(plan, self.segment, script, self.alone, cue, capture))
        if birth:
            self._cast.add(birth.number)
        if self.start:
            worker.tell(self.start)

    def dismiss(self, worker: WorkerProcess) -> None:
        worker.kill()
        self.processes.remove(worker)
        self._dying.append(worker)

    def bury(self) -> bool:
        """Collect the dismissed processes that have ended, and say whether all have."""
        for worker in [each for each in self._dying if each.process.poll() is not None]:
            worker.reap()
            self._dying.remove(worker)
        return not self._dying

    def waves(self) -> list[list[WorkerProcess]]:
        """The processes in the order in which to open their sockets, some at a time.

        Linux keeps an interface's groups in a list, newest first, and walks it for each join and
        leave. Opening in this order and closing in the reverse keeps those walks short.
        """
        each = max(1, _NODES_IN_WAVE // len(self.members[0]))
        return [self.processes[at : at + each] for at in range(0, len(self.processes), each)]

    def close(self) -> None:
        for wave in [*reversed(self.waves()), self._dying]:
            for worker in wave:
                worker.kill()
            for worker in wave:
                worker.reap()

    def wanted_spare(self, now: float) -> Cue | None:
        """The next restart whose process it is time to start."""
        room = max(_MOST_SPARES, len(self.members))
        if not self.alone or sum(each.state == "waiting" for each in self.processes) >= room:
            return None
        notice = _NOTICE
        for cue in self.timeline.pending:
            if cue.at > now + _NOTICE + room * _NOTICE_EACH:
                break
            if cue.event.action == "restart":
                if cue.number not in self._cast and cue.at <= now + notice:
                    return cue
                notice += _NOTICE_EACH
        return None

    def tend_paused(self, now: float) -> float:
        """Wake or kill the paused processes whose time has come. Return when to look again."""
        paused = [worker for worker in self.processes if worker.state == "paused"]
        again = math.inf
        for worker in paused:
            if not (cue := self._next_transition(worker)):
                continue
            if cue.at > now:
                again = min(again, cue.at)
            elif cue.event.action == "resume":
                worker.process.send_signal(signal.SIGCONT)
                again = min(again, now + _INSIST)
            else:
                self.dismiss(worker)
                if cue.event.action == "crash":
                    self.timeline.note(cue.number, cue.at)  # it has done nothing since its pause
        return again

    def _next_transition(self, worker: WorkerProcess) -> Cue | None:
        for cue in self.timeline.pending:
            if (
                cue.event.action in TRANSITIONS
                and cue.event.nodes[0] == worker.number
                and cue.number not in worker.transitions
                and (not worker.birth or cue > worker.birth)
            ):
                return cue
        return None

    def _concerning(self, number: int, cues: Iterable[Cue]) -> list[Cue]:
        """An event concerns the nodes that it names, unless it changes what others hear."""
        return [
            cue
            for cue in cues
            if cue.event.action in ("partition", "node")
            or not cue.event.nodes
            or any(self._owner[node] == number for node in cue.event.nodes)
        ]
