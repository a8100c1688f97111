"""Events from outside a live run: checking them, and keeping them so that it can be run again."""

from dataclasses import replace

from hopnet.errors import InputError
from hopnet.experiment import Experiment
from hopnet.network.faults import SETTINGS, Event, Faults
from launcher.cluster.live_run import LiveRun
from launcher.scenario import event_tables, machine, schedule
from launcher.scenario.prepare import Prepared
from launcher.scenario.schema import Document, Scenario, validate

# The fault settings that each table of a scenario gives.
_TABLES = {
    "network": SETTINGS["network"],
    "clocks": ("offset", "drift_ppm"),
    "node": ("nodes",),
    "link": ("links",),
}


class Steering:
    def __init__(self, prepared: Prepared, live: LiveRun) -> None:
        self.live, self.notes = live, list(prepared.notes)
        self._prepared = prepared

    async def inject(self, keys: Document, where: str = "inject") -> list[str]:
        """`keys` are an `[[event]]` without `at`. Return its notes, once it is in force."""
        experiment = self.live.experiment
        try:
            (table,) = validate({"event": [keys | {"at": 0}]}).event
        except InputError as error:
            raise InputError(f"{where}: {str(error).replace('event[0].', '', 1)}") from None
        event = schedule.event(table, experiment.graph, experiment.columns, where)
        await self._play(event, where)
        notes = machine.delay_notes(Faults(), [event]) + _too_slow(table.delay, experiment)
        self.notes = list(dict.fromkeys(self.notes + notes))
        return notes

    async def set_faults(self, tables: Document) -> None:
        """Replace these tables of the scenario, and what events have done to them."""
        checked = validate(tables)
        if checked.network.airtime:
            raise InputError("network.airtime needs the radio model of the sim engine")
        fresh = schedule.faults(checked, self.live.experiment.graph, self._prepared.link_loss)
        settings = {key: getattr(fresh, key) for name in tables for key in _TABLES[name]}
        event = Event(0.0, "faults", faults=replace(self.live.faults(), **settings))
        await self._play(event, "network.burst")
        self.notes = list(dict.fromkeys(self.notes + machine.delay_notes(fresh)))

    async def _play(self, event: Event, where: str) -> None:
        faults = self.live.faults().after(event)
        schedule.check_burst(faults.loss, faults.burst, where)
        await self.live.inject(event)

    def scenario(self) -> Scenario:
        """That of the run so far. Once it has been steered, it has the events that did happen."""
        scenario, live = self._prepared.scenario, self.live
        if (history := live.history()) is None:
            return scenario
        events = validate({"event": [*event_tables.tables(history, live.experiment)]}).event
        stop = scenario.stop.model_copy()
        if stop.timeout and events:
            stop.timeout += events[-1].at
        return scenario.model_copy(update={"event": events, "stop": stop})


def _too_slow(delay: float | None, experiment: Experiment) -> list[str]:
    """The failure detector's fewest probes are half of `probes`, one in each `patience`."""
    settings = experiment.settings
    if experiment.code or not (delay and "probes" in settings):
        return []
    if delay <= (longest := settings["probes"] / 2 * settings["patience"]):
        return []
    return [
        f"a delay of {delay:g} s is longer than the {longest:.2g} s for which nodes wait, so they "
        "may give up live neighbours; start with a larger protocol.patience"
    ]
