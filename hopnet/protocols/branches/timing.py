"""The parameters of `healing-tree`, and how their defaults follow from the site."""

from collections.abc import Mapping

from hopnet.parameters import FIELDS, Choice, Conditions, Duration, Number, Parameter
from hopnet.protocols.neighbours import failure_detector, intervals

ANSWER = 1.6  # periods that a token can take: one at the parent, and the way there and back
_PROBES_ASLEEP = 8  # the radio tries each many times by itself


def _period(site: Conditions) -> float:
    if site.aimed:  # a report that misses one check should still be in time, or it costs a wave
        return 2.5 * site.aimed
    # Time for a wave's datagrams. A radio carries those of all nodes in range. A CPU carries those
    # of all nodes at one depth, which may share a process; the factors are from trials.
    load = 2 * site.busy if site.engine == "sim" else 18 * site.busy / site.hops
    return max(_hop(site), load)


def _hop(site: Conditions) -> float:
    return max(0.02, 8 * site.latency, 3 * site.slowest)


def _opening(site: Conditions) -> float:
    return 0.6 * site.busy if site.aimed else 0.0


def _election(site: Conditions) -> float:
    """About the time that a tree needs to cross the network."""
    if site.aimed:  # the first of several nodes passes it on at each hop, and poor links wait
        return max(site.hops * _period(site), _opening(site) / 2)
    return site.hops * max(_hop(site), _period(site) / (1 if site.engine == "sim" else 4))


def _patience(site: Conditions) -> float:
    if site.aimed:  # either end may first have a broadcast to finish
        return 3 * _period(site) + 2 * site.slowest
    usual = site.patience if site.engine == "sim" else min(site.patience, 4 * _period(site))
    return max(ANSWER * _period(site), usual)


def _keepalive(site: Conditions) -> float:
    return _patience(site) if site.aimed else intervals.usual_keepalive(site)


def _quiet(site: Conditions) -> float:
    return max(4.0, 16 * _patience(site), 16 * site.patience)


PARAMETERS: Mapping[str, Parameter] = {
    "precision": Number(0.0, most=1e120, zero=True),
    "fields": FIELDS,
    "audience": Choice(lambda site: "family" if site.aimed else "all", ("all", "family")),
    "opening": Duration(_opening, zero=True),
    "period": Duration(_period),
    "election": Duration(_election),
    "patience": Duration(_patience),
    "keepalive": Duration(_keepalive),
    "quiet": Duration(_quiet),
    "probes": Number(lambda site: _PROBES_ASLEEP if site.aimed else failure_detector.PROBES),
}
