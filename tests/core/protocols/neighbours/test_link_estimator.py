import random

import pytest

from hopnet.protocols.neighbours.link_estimator import LinkEstimator


def listen(estimator, link, loss, messages, seed=1):
    rng, lost = random.Random(seed), 0
    for _ in range(messages):
        if rng.random() < loss:
            lost += 1
        else:
            estimator.count(link, lost, working=True, was_away=False)
            lost = 0


@pytest.mark.parametrize("loss", [0, 0.1, 0.5])
def test_delivery_is_the_share_that_arrives(loss):
    estimator = LinkEstimator(1)
    listen(estimator, 0, loss, 2000)
    assert estimator.delivery(0) == pytest.approx(1 - loss, abs=0.08)


def test_a_link_that_has_mended_is_soon_believed():
    estimator = LinkEstimator(1)
    listen(estimator, 0, 0.5, 2000)
    listen(estimator, 0, 0, 600)
    assert estimator.delivery(0) > 0.95


def test_a_link_that_was_never_heard_is_taken_to_be_like_the_others():
    estimator = LinkEstimator(2)
    listen(estimator, 0, 0.4, 2000)
    estimator.assess([0])
    assert estimator.delivery(1) == pytest.approx(estimator.delivery(0), abs=0.01)


def test_the_silence_of_a_neighbour_that_was_away_is_no_loss():
    estimator = LinkEstimator(1)
    estimator.count(0, 100, working=False, was_away=True)
    assert (estimator.delivery(0), estimator.loss) == (1, 0)


def test_a_message_that_was_only_overtaken_is_no_loss():
    estimator = LinkEstimator(1)
    estimator.count(0, 1, working=True, was_away=False)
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
