"""A comparison as a sweep over `protocol.name`, whose runs also keep a curve of their error.

A protocol that cannot converge would run to the time limit, and that can take far longer than all
the others together. So one run of `cha` comes first and sets an allowance of datagrams, after
which a rival that is still wrong is given up. A run that stays within it is not touched.
"""

import hashlib
import json
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hopnet import __version__, protocols
from hopnet.errors import InputError, RunError
from hopnet.experiment import Experiment
from hopnet.experiment.judge import Judge
from hopnet.experiment.outcome import Outcome, RadioUse, Sample, Thinned
from hopnet.network.graph import Ints
from launcher.compare.rivals import STURDY, suitable
from launcher.engines import execute
from launcher.runs.folder import replacing
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import Document, Scenario, validate
from launcher.sweep.job import Job
from launcher.sweep.plan import Plan, make_plan

_TIMES_CHA = 20
_LEAST = 20_000  # datagrams; and in a larger network, for each node:
_LEAST_EACH = 500
_POINTS = 200


@dataclass(frozen=True)
class Contest(Plan):
    folder: Path
    cost: str  # the column that ranks the protocols
    allowance: int | None = None

    def job(self, run: int) -> Job:
        job = super().job(run)
        allowance = None if job.document["protocol"]["name"] in STURDY else self.allowance
        return _Heat(run, job.document, job.code, self.curve_file(run), allowance)

    def curve_file(self, run: int) -> Path:
        return self.folder / "curves" / f"{run}.json"


@dataclass(frozen=True)
class _Heat(Job):
    curve_file: Path
    allowance: int | None

    def execute(self, engine: str, experiment: Experiment) -> Outcome:
        curve: Thinned[tuple[float, float, float]] = Thinned(_POINTS)
        since = " since the last event" if experiment.events else ""
        given_up = (
            f"given up after {self.allowance or 0:,} datagrams{since}, far more than cha needs"
        )
        before_the_end = 0

        def watch(judge: Judge, sample: Sample) -> None:
            nonlocal before_the_end
            curve.add((sample.seconds, _spent(judge.radio, judge.bytes), sample.max_error))
            if judge.events_to_come:
                before_the_end = sample.datagrams
            elif sample.max_error > experiment.tolerance and sample.datagrams > before_the_end + (
                self.allowance or math.inf
            ):
                raise RunError(given_up)

        outcome = execute(engine, experiment, progress=watch)
        if outcome.cause == given_up:
            outcome.status = "not-converged"
        if engine == "ideal":
            for sample in outcome.trace:
                curve.add((sample.seconds, sample.transmissions, sample.max_error))
        elif outcome.trace:
            spent = _spent(outcome.radio, outcome.node_bytes)
            curve.add((outcome.trace[-1].seconds, spent, outcome.max_error))
        points = [
            [float(f"{number:.5g}") if math.isfinite(number) else None for number in point]
            for point in curve.items()
        ]
        self.curve_file.parent.mkdir(exist_ok=True)
        with replacing(self.curve_file) as partial:
            partial.write_text(json.dumps(points))
        return outcome


def _spent(radio: RadioUse | None, sent: Ints) -> float:
    return float((radio.airtime if radio else sent).sum())


def plan_contest(
    scenario: Scenario, names: Sequence[str] | None, repeats: int, out: Path | None
) -> Contest:
    """With no `names`, the scenario's own protocol meets those that suit the scenario."""
    document, own, notes = scenario.document(), scenario.protocol.name, list[str]()
    if names is None:
        names, notes = suitable(scenario.engine, _under_cha(document))
        names = [*names, own] if own not in names else names
    elif not all(names) or len(set(names)) < len(names):
        raise InputError("--protocols: name each protocol once, with commas between them")
    folder = scenario.protocol.folder
    others = [_parameters(name, folder) for name in names]
    for key in scenario.protocol.model_extra or {}:
        if not any(key in taken for taken in others) and key in _parameters(own, folder):
            del document["protocol"][key]
            notes.append(f"protocol.{key} is for {own}, which is not compared")
    sweep = {"repeats": repeats, "protocol.name": [*names]}
    plan = make_plan(document | {"sweep": sweep}, Path.cwd())
    # A finished comparison is shown again at once, but only while nothing in it has changed.
    digest = hashlib.sha256(repr((plan.fingerprint, plan.checksums(), __version__)).encode())
    where = out or Path("sweeps") / f"compare-{digest.hexdigest()[:8]}"
    cost = "airtime" if "airtime" in plan.extras else "bytes"
    cost = "battery_days" if scenario.radio and scenario.radio.sleep else cost
    cost = "transmissions" if scenario.engine == "ideal" else cost
    plan.notes[:0] = notes
    return Contest(**vars(plan), folder=where, cost=cost)


def with_allowance(contest: Contest) -> Contest:
    """A scenario that bounds its own runs needs none."""
    document = contest.scenarios[0].document()
    rivals = set(contest.axes["protocol.name"]) - set(STURDY)
    if not rivals or document["engine"] != "sim" or {"after", "flood_budget"} & {*document["stop"]}:
        return contest
    experiment = replace(_under_cha(document), traced=False)
    outcome = execute("sim", experiment)
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    needed = int(outcome.node_datagrams.sum()) if outcome.status == "converged" else 0
    allowance = max(_LEAST, _LEAST_EACH * experiment.graph.size, _TIMES_CHA * needed)
    return replace(contest, allowance=int(float(f"{allowance:.1e}")))


def _under_cha(document: Document) -> Experiment:
    return prepare(validate(document | {"protocol": {"name": "cha"}})).experiment


def _parameters(name: str, folder: str | None) -> Container[str]:
    return protocols.load(name, protocols.code_of(name, folder)).parameters
