import random
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hopnet.protocols.neighbours.link_estimator import WINDOW, LinkEstimator


def listen(estimator, link, loss, messages, seed=1):
    rng, lost = random.Random(seed), 0
    for _ in range(messages):
        if rng.random() < loss:
            lost += 1
        else:
            estimator.count(link, lost, was_away=False)
            lost = 0


@pytest.mark.parametrize("loss", [0, 0.1, 0.5])
def test_delivery_is_the_share_that_arrives(loss):
    estimator, estimates = LinkEstimator(1), []
    for seed in range(100):
        listen(estimator, 0, loss, 100, seed)
        estimator.assess([0])
        estimates.append(estimator.delivery(0))
    assert fmean(estimates) == pytest.approx(1 - loss, abs=0.04)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=40))
def test_only_the_window_counts(gaps):
    estimator, window = LinkEstimator(1), gaps[-WINDOW:]
    for lost in gaps:
        estimator.count(0, lost, was_away=False)
    stats = estimator.links[0]
    assert (stats.missed, stats.expected) == (sum(window), sum(window) + len(window))
    assert stats.longest_gap() == max(window)


def test_a_link_that_has_mended_is_believed_after_one_window():
    estimator = LinkEstimator(1)
    listen(estimator, 0, 0.9, 2000)
    estimator.arrived(0, WINDOW)
    estimator.assess([0])
    assert estimator.delivery(0) > 0.999


def test_one_long_run_of_losses_may_have_been_an_outage():
    estimator = LinkEstimator(1)
    for lost in [0] * WINDOW + [9, 0]:
        estimator.count(0, lost, was_away=False)
    assert estimator.quality(0) < 0.5
    assert estimator.quality_but_for_outage(0) == pytest.approx(1, abs=0.01)


def test_a_link_that_was_never_heard_is_taken_to_be_like_the_others():
    estimator = LinkEstimator(2)
    listen(estimator, 0, 0.4, 2000)
    estimator.assess([0])
    assert estimator.delivery(0) < 0.9
    assert estimator.delivery(1) == pytest.approx(estimator.delivery(0), abs=0.05)


def test_the_silence_of_a_neighbour_that_was_away_is_no_loss():
    estimator = LinkEstimator(1)
    estimator.count(0, 100, was_away=True)
    assert (estimator.delivery(0), estimator.loss) == (1, 0)


def test_a_message_that_was_only_overtaken_is_no_loss():
    estimator = LinkEstimator(1)
    estimator.count(0, 1, was_away=False)
    estimator.count(0, 0, was_away=False)
    estimator.reordered(0)
    assert estimator.links[0].missed == 0


def test_a_grade_tells_the_other_end_its_way_back():
    near, far = LinkEstimator(1), LinkEstimator(1)
    assert far.links[0].grade(far.loss) == 0
    listen(near, 0, 0, 50)
    listen(far, 0, 0.3, 500)
    near.graded(0, far.links[0].grade(far.loss))
    assert near.reverse(0) == pytest.approx(far.delivery(0), abs=1 / 126)
    assert near.quality(0) == pytest.approx(near.delivery(0) * near.reverse(0))


def test_a_link_that_goes_to_another_neighbour_starts_afresh():
    estimator = LinkEstimator(1)
    listen(estimator, 0, 0.5, 100)
    estimator.add(0)
    assert estimator.links[0].expected == 0
