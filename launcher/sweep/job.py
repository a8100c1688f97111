"""One run of a sweep, in a form that can be sent to another process or machine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hopnet import __version__
from hopnet.errors import InputError, RunError
from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Outcome
from hopnet.loading.user_code import Code
from launcher.engines import execute
from launcher.runs.summary import summarise
from launcher.scenario.prepare import prepare
from launcher.scenario.radio import BATTERY_KEYS
from launcher.scenario.schema import Document, Scenario, validate


def _fields(table: str, *names: str, prefix: str = "") -> dict[str, tuple[str, str]]:
    return {prefix + name: (table, name) for name in names}


# The columns that only some sweeps have: their group -> column -> its table and field in a summary.
_EXTRAS = {
    "radio": _fields("radio", "airtime", "joules", "listening_joules", "worst_node_joules"),
    "battery": _fields("radio", "duty", "worst_duty", "battery_days"),
    "settled": _fields("settled", "seconds", "datagrams", "bytes", prefix="settled_"),
    "tracking": _fields("tracking", "within", "median_error", "p95_error"),
}


def extra_columns(scenarios: list[Scenario]) -> list[str]:
    """Those that apply to any of these, so a sweep that uses none of the keys gains no column."""
    documents = [scenario.document() for scenario in scenarios]

    def given(table: str, key: str) -> bool:
        return any(key in document.get(table, ()) for document in documents)

    applies = {
        "radio": given("radio", "kind"),
        "battery": any(given("radio", key) for key in BATTERY_KEYS),
        "settled": given("stop", "after") or given("protocol", "precision"),
        "tracking": given("stop", "after"),
    }
    return [column for group, columns in _EXTRAS.items() if applies[group] for column in columns]


class Result(NamedTuple):
    """Nothing here depends on where or when a deterministic run took place."""

    run: int
    status: str
    transmissions: int | None = None
    datagrams: int | None = None
    bytes: int | None = None
    seconds: float | None = None
    max_error: float | None = None
    nodes: int | None = None
    links: int | None = None
    cause: str = ""
    extras: Mapping[str, float | None] = {}
    release: str = __version__  # of the hopnet that made the run

    def measure(self, column: str) -> Any:
        return getattr(self, column) if column in self._fields else self.extras.get(column)


@dataclass(frozen=True)
class Job:
    number: int
    document: Document
    code: Code | None  # as it was when the sweep began, so that an edit cannot mix two versions

    def run(self) -> Result:
        try:
            if self.code:
                self.code.check_unchanged()
            scenario = validate(self.document)
            experiment = prepare(scenario, code=self.code).experiment
            outcome = self.execute(scenario.engine, experiment)
        except (InputError, RunError) as error:  # some faults show only with a later seed
            return Result(self.number, "failed", cause=str(error))
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if outcome.status == "failed":
            return Result(self.number, "failed", cause=outcome.cause)
        summary = summarise(scenario.engine, experiment, outcome)
        copied = ("status", "transmissions", "datagrams", "bytes", "nodes", "links")
        return Result(
            self.number,
            **{key: summary[key] for key in copied},
            seconds=float(outcome.seconds),
            max_error=outcome.max_error,
            cause=outcome.cause or summary["nothing_averaged"] or "",
            extras={
                column: (summary.get(table) or {}).get(name)
                for columns in _EXTRAS.values()
                for column, (table, name) in columns.items()
            },
        )

    def execute(self, engine: str, experiment: Experiment) -> Outcome:
        return execute(engine, replace(experiment, traced=False))
