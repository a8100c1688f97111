"""Every name, argument, flag, scenario key, parameter and message of release 0.2 is still there."""

from tests.compatibility import inventory, released


def needs(facts):
    return {fact for fact in facts if fact.startswith(inventory.NEEDS)}


def test_nothing_is_gone_and_nothing_more_is_needed():
    today, changes = inventory.take(), []
    for subject, then in released.lines(released.V0_2, "inventory.jsonl"):
        now = set(today.get(subject, ()))
        changes += [f"{subject} has lost: {fact}" for fact in {*then} - needs(then) - now]
        changes += [f"{subject} now {fact}" for fact in needs(now) - needs(then)]
    assert not changes, "\n".join(sorted(changes))
