import pytest

from hopnet.wire.auth import Authenticator

KEY = b"sixteen or more bytes"


def alice(key=KEY, run=7):
    return Authenticator(key, run, 1, [2])


def bob():
    return Authenticator(KEY, 7, 2, [1])


def introduce(sender, receiver, now=0.0):
    """Let the receiver challenge the sender, and return every frame that the sender sent."""
    first = sender.close(b"first")
    assert receiver.open(now, first, {1}) is None
    sender.open(now, receiver.outbox.pop(), {2})
    frames = [first, *sender.outbox]
    while sender.outbox:
        receiver.open(now, sender.outbox.pop(0), {1})
    return frames


@pytest.fixture
def pair():
    sender, receiver = alice(), bob()
    introduce(sender, receiver)
    return sender, receiver


def test_each_frame_is_accepted_once_in_any_order(pair):
    sender, receiver = pair
    frames = [sender.close(bytes([n])) for n in range(3)]
    assert [receiver.open(1, frames[n], {1}) for n in (2, 0, 2, 1, 0)] == [
        (1, b"\2"),
        (1, b"\0"),
        None,
        (1, b"\1"),
        None,
    ]


def test_a_frame_older_than_the_window_is_refused(pair):
    sender, receiver = pair
    frames = [sender.close(b"") for _ in range(2000)]
    assert receiver.open(1, frames[-1], {1})
    assert receiver.open(1, frames[0], {1}) is None


def test_any_changed_or_missing_byte_is_refused(pair):
    sender, receiver = pair
    frame, refused = sender.close(b"body"), receiver.refused
    for at in range(len(frame)):
        assert receiver.open(1, frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :], {1}) is None
        assert receiver.open(1, frame[:at], {1}) is None
    assert receiver.refused - refused == 2 * len(frame)
    assert receiver.open(1, frame, {1}) == (1, b"body")


@pytest.mark.parametrize("stranger", [alice(key=b"another key entirely"), alice(run=8)])
def test_another_key_or_network_gets_no_answer(stranger):
    receiver = bob()
    assert receiver.open(0, stranger.close(b"body"), {1}) is None
    assert not receiver.outbox


def test_a_recording_is_useless_after_the_receiver_restarts():
    sender = alice()
    tape = [*introduce(sender, bob()), sender.close(b"old")]
    restarted = bob()
    assert not any(restarted.open(0, frame, {1}) for frame in tape)
    introduce(sender, restarted, now=1)
    assert not any(restarted.open(2, frame, {1}) for frame in tape)
    assert restarted.open(2, sender.close(b"new"), {1}) == (1, b"new")


def test_a_recording_is_useless_after_the_sender_restarts():
    sender, receiver = alice(), bob()
    tape = [*introduce(sender, receiver), sender.close(b"never delivered")]
    restarted = alice()
    introduce(restarted, receiver, now=1)
    assert not any(receiver.open(2, frame, {1}) for frame in tape)
    assert receiver.open(2, restarted.close(b"new"), {1}) == (1, b"new")


def test_a_stranger_must_be_admitted_and_a_forgotten_one_must_prove_itself_again():
    sender, receiver = alice(), Authenticator(KEY, 7, 2, [])
    assert receiver.open(0, sender.close(b"body"), {1}) is None
    assert not receiver.outbox
    receiver.admit(1)
    tape = [*introduce(sender, receiver), sender.close(b"old")]
    assert receiver.open(0, tape[-1], {1}) == (1, b"old")
    receiver.forget(1)
    receiver.admit(1)
    assert not any(receiver.open(1, frame, {1}) for frame in tape)


def test_a_lost_challenge_is_repeated_a_few_times_until_it_is_answered():
    sender, receiver = alice(), bob()
    receiver.open(0, sender.close(b"body"), {1})
    for now in range(1, 100):
        receiver.remind(now)
    assert 2 < len(receiver.outbox) < 20
    introduce(sender, receiver, now=100)
    receiver.outbox.clear()
    receiver.remind(101)
    assert not receiver.outbox
