"""One call for any engine."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from hopnet.experiment import Experiment
from hopnet.judge import Judge, Progress
from hopnet.outcome import Outcome


def execute(
    engine: str,
    experiment: Experiment,
    logs: Path | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Run to the end. A failure or Ctrl-C gives an outcome too, with what was seen so far."""
    if engine == "sim":
        from hopnet.sim import simulate

        return simulate(experiment, progress)
    if engine == "ideal":
        from hopnet import ideal

        try:
            return ideal.run(experiment)
        except KeyboardInterrupt:  # while it was still loading
            return Judge(experiment).verdict(0.0, "interrupted", "interrupted")
    from launcher.cluster.live_run import run_cluster

    return _on_own_loop(run_cluster(experiment, logs, progress))


def _on_own_loop(run: Coroutine[None, None, Outcome]) -> Outcome:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return asyncio.run(run)  # which turns Ctrl-C into a cancellation
    # A notebook's loop is running in this thread, and a second one cannot.
    loop = asyncio.new_event_loop()
    task = loop.create_task(run)
    with closing(loop), ThreadPoolExecutor(1) as thread:
        done = thread.submit(loop.run_until_complete, task)
        try:
            return done.result()
        except KeyboardInterrupt:
            loop.call_soon_threadsafe(task.cancel)
            return done.result()
