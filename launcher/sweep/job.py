"""One run of a sweep, in a form that can be sent to another process or machine."""

from dataclasses import replace
from typing import NamedTuple

from hopnet.errors import InputError, RunError
from launcher.engines import execute
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import Document, validate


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


class Job(NamedTuple):
    number: int
    document: Document

    def run(self) -> Result:
        try:
            scenario = validate(self.document)
            experiment = replace(prepare(scenario).experiment, traced=False)
            outcome = execute(scenario.engine, experiment)
        except (InputError, RunError) as error:  # some faults show only with a later seed
            return Result(self.number, "failed", cause=str(error))
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if outcome.status == "failed":
            return Result(self.number, "failed", cause=outcome.cause)
        return Result(
            self.number,
            outcome.status,
            int(outcome.transmissions),
            int(outcome.node_datagrams.sum()),
            int(outcome.node_bytes.sum()),
            float(outcome.seconds),
            outcome.max_error,
            experiment.graph.size,
            len(experiment.graph.links),
            outcome.cause,
        )
