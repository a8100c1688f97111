"""What hopnet makes of a user's file, as plain data that can be stored and compared.

A release ran this to record its answers, and the tests run it again for today's.
"""

from launcher.deploy import settings
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate


def plain(item):
    """As JSON would give it back."""
    if isinstance(item, bytes):
        return item.hex()
    return item if isinstance(item, str | int | float) else [plain(each) for each in item]


def fields(document, prefix=""):
    """The dotted names in a JSON object. Those of a list's entries count as the list's own."""
    if isinstance(document, list):
        return {name for each in document for name in fields(each, prefix)}
    entries = document.items() if isinstance(document, dict) else ()
    return {name for k, v in entries for name in (prefix + k, *fields(v, f"{prefix}{k}."))}


def lost(then, document):
    """Which of those `fields` it lacks. Whether a run has settled as it stops is up to chance."""
    excused = ("settled.",) if document.get("settled") is None else ()
    return {name for name in {*then} - fields(document) if not name.startswith(excused)}


def of_topology(table):
    prepared = prepare(validate({"engine": "sim", "topology": table}))
    graph = prepared.experiment.graph
    return {
        "ids": list(graph.ids),
        "links": sorted(map(sorted, graph.links.tolist())),
        "loss": sorted([*ends, loss] for ends, loss in prepared.link_loss.items()),
    }


def of_host(file):
    """Parameters that the file leaves out may be tuned anew, so they are not part of it."""
    given = settings.gather(file, {})
    host, segment = settings.host_of(given, []), settings.air_of(given)
    plan = host.plan()
    return {
        "id": host.name,
        "reading": plain(host.reading),
        "segment": [segment.interface, segment.port],
        "run": plan.run,
        "address": plan.nodes[0].address,
        "neighbours": plain(plan.nodes[0].neighbours),
        "discover": plan.discover,
        "settings": {key: plan.settings[key] for key in given["protocol"] if key != "name"},
    }


def problem(summary):
    """What a run was asked and whether it succeeded. Its costs may change with any release."""
    keys = "status engine protocol seed nodes links tolerance true_mean readings recording"
    found = {key: summary[key] for key in keys.split()}
    if recording := found["recording"]:
        counts = ("seconds", "pairs", "link_changes", "reading_changes")
        found["recording"] = [recording[key] for key in counts]
    return found
