"""One call for any engine."""

import asyncio
from concurrent.futures import wait
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

from hopnet.experiment import Experiment
from hopnet.experiment.judge import Judge, Progress
from hopnet.experiment.outcome import Outcome
from hopnet.loading import subprocesses


def execute(
    engine: str,
    experiment: Experiment,
    logs: Path | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Run to the end. A failure or Ctrl-C gives an outcome too, with what was seen so far."""
    if engine == "sim":
        from hopnet.sim import simulate

        with subprocesses.killed_afterwards() if experiment.code else nullcontext():
            return simulate(replace(experiment, logs=logs), progress)
    if engine == "ideal":
        from hopnet import ideal

        try:
            return ideal.run(experiment)
        except KeyboardInterrupt:  # while it was still loading
            return Judge(experiment).verdict(0.0, "interrupted", "interrupted")
    return _live(experiment, logs, progress)


def _live(experiment: Experiment, logs: Path | None, progress: Progress | None) -> Outcome:
    from launcher.cluster.live_run import run_cluster
    from launcher.cluster.loop_thread import LoopThread

    def cancel() -> None:
        for task in asyncio.all_tasks():
            task.cancel()  # which makes it end its workers and return what it has

    with closing(LoopThread()) as thread:
        done = None
        try:
            done = thread.submit(run_cluster(experiment, logs, progress))
            while not wait([done], 0.1).done:  # a signal may have gone to another thread
                pass
        except BaseException as error:
            # After the step in which the run begins, or there would be no outcome.
            thread.loop.call_soon_threadsafe(thread.loop.call_soon, cancel)
            if not (done and isinstance(error, KeyboardInterrupt)):
                raise
            wait([done])
    return done.result()
