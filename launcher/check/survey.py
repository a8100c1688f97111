"""Trying a range of seeds, here or on a Dask cluster, up to the first that fails.

Results are taken in the order of their seeds, whatever the order in which they come. So neither
the failure nor the times to heal depend on where the schedules ran.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from rich.console import Console

from hopnet.errors import InputError, RunError
from hopnet.loading.user_code import Code
from launcher.check.failure import Failure
from launcher.check.generator import Space, draw
from launcher.check.trial import Trial
from launcher.sweep import dask, pool
from launcher.sweep.display import progress_bar, say

_ALONE = 30  # so few schedules are done before workers would have started
_DASK_BATCH = 50  # schedules in a task, which take longer than its process does to start

_Results: TypeAlias = dict[int, float | Failure | InputError | RunError]  # by seed


class Survey(NamedTuple):
    times_to_heal: dict[int, float]  # by seed, of those before the failure
    failure: tuple[int, Failure] | None  # with its seed


@dataclass(frozen=True)
class _Batch:
    seeds: range
    space: Space
    code: Code | None

    @property
    def number(self) -> int:
        return self.seeds.start

    def run(self) -> _Results:
        """Each seed's time to heal, up to the first that has none."""
        results: _Results = {}
        for seed in self.seeds:
            try:
                trial = Trial(draw(seed, self.space), self.code)
                failure = trial.run()
            except (InputError, RunError) as error:  # such as code that this machine cannot run
                return results | {seed: error}
            if failure:
                return results | {seed: failure}
            results[seed] = trial.time_to_heal or 0.0
        return results


def try_seeds(
    space: Space,
    code: Code | None,
    seeds: range,
    cores: int,
    scheduler: str | None,
    console: Console,
) -> Survey:
    times: dict[int, float] = {}
    arrived: _Results = {}
    results = _results(space, code, seeds, cores, scheduler, console)
    with progress_bar(console) as bar, closing(results):
        task = bar.add_task("schedules", total=len(seeds))
        for seed in seeds:
            while seed not in arrived:
                arrived |= next(results)
            result = arrived.pop(seed)
            if isinstance(result, InputError | RunError):
                raise result
            bar.advance(task)
            if isinstance(result, Failure):
                return Survey(times, (seed, result))
            times[seed] = result
    return Survey(times, None)


def _results(
    space: Space,
    code: Code | None,
    seeds: range,
    cores: int,
    scheduler: str | None,
    console: Console,
) -> Generator[_Results, None, None]:
    def batches(size: int) -> Iterator[_Batch]:
        return (_Batch(seeds[at : at + size], space, code) for at in range(0, len(seeds), size))

    if scheduler is None:
        alone = len(seeds) <= _ALONE or cores == 1 or bool(code and code.obstacle)
        return pool.run(batches(1), 0 if alone else cores)
    if code and code.obstacle:
        raise InputError(
            f"protocol: cannot send {code.name} to Dask's workers ({code.obstacle}); "
            "create that object in a method, or leave out the scheduler"
        )
    # A trial's watchdog needs signals, and so a process of its own.
    jobs = map(pool.Apart, batches(_DASK_BATCH))
    return dask.run(jobs, scheduler, lambda text: say(console, text))
