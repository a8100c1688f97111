"""The radio's authentication: nothing forged or replayed is accepted, whoever restarts."""

import random
import secrets

import pytest

from hopnet.wire import short_auth
from hopnet.wire.kiss import KissReader, enclose
from hopnet.wire.short_auth import OVERHEAD, ShortAuthenticator

KEY = b"sixteen or more bytes"


@pytest.fixture(params=range(20))
def dice(request, monkeypatch):
    dice = random.Random(request.param)
    monkeypatch.setattr(secrets, "randbelow", dice.randrange)
    return dice


def station(address, key=KEY, network="net"):
    return ShortAuthenticator(key, network, address)


def accepted(receiver, frame):
    opened = receiver.open(frame)
    return opened.payload if opened and opened.genuine else None


def acquainted(key=KEY):
    a, b = station(1, key), station(2, key)
    assert accepted(b, a.close(b"first")) is None
    assert accepted(a, b.close(b"second")) == b"second"
    assert accepted(b, a.close(b"third")) == b"third"
    assert not a.owes_echo
    assert not b.owes_echo
    return a, b


def test_the_shortest_frame_is_long_enough_for_dire_wolf_and_is_no_ax25():
    frame = station(1).close(b"")
    assert len(frame) == OVERHEAD >= 15
    assert frame[0] & 1


def test_a_long_gap_needs_a_new_handshake_and_numbers_may_wrap(monkeypatch):
    before_the_end = iter((5, 10**6))
    monkeypatch.setattr(secrets, "randbelow", lambda limit: limit - next(before_the_end))
    a, b = acquainted()
    for missed, expected in ((1000, b"x"), (2000, None)):
        for _ in range(missed):
            a.close(b"")
        assert accepted(b, a.close(b"x")) == expected
    assert accepted(a, b.close(b"y")) == b"y"
    assert accepted(b, a.close(b"z")) == b"z"


@pytest.mark.parametrize("other", [{"key": KEY.upper()}, {"key": None}, {"network": "ten"}])
def test_another_key_or_network_gets_no_answer(other):
    a = station(1)
    assert accepted(a, station(2, **other).close(b"x")) is None
    assert (a.owes_echo, a.refused) == (False, 1)


def test_its_own_frame_is_no_news_but_a_twins_is():
    a, twin = station(1), station(1)
    assert (a.open(a.close(b"x")), a.owes_echo, a.refused) == (None, False, 0)
    twin.open(a.close(b""))
    assert accepted(a, twin.close(b"twin")) == b"twin"


def test_a_station_that_never_answers_is_asked_ever_less():
    deaf, b, asked = station(1), station(2), 0
    for _ in range(80):
        b.open(deaf.close(b""))
        asked += b.owes_echo
        b.close(b"")
    assert 10 <= asked <= 20


@pytest.mark.parametrize("key", [KEY, None])
def test_a_spoiled_stream_yields_only_what_was_sent_and_each_once(dice, key):
    (a, b), reader = acquainted(key), KissReader()
    found, intact, stream = [], [], [b""]
    for number in range(200):
        frame = a.close(payload := b"%d " % number + dice.randbytes(dice.randrange(40)))
        at, other = dice.randrange(len(frame)), dice.choice(stream)
        flipped = frame[:at] + bytes([frame[at] ^ 1 << dice.randrange(8)]) + frame[at + 1 :]
        spoiled = (
            flipped,
            frame[:at],
            frame[at + 1 :],
            frame + b"\0",
            frame[:at] + other[-9:],
            other,
        )
        data = b"".join(map(enclose, dice.sample(spoiled, 3))) + dice.randbytes(dice.randrange(60))
        if dice.random() < 0.7:
            data += enclose(frame)
            intact.append(payload)
            stream.append(frame)
        cut = dice.randrange(len(data))
        found += [accepted(b, each) for each in reader.feed(data[:cut]) + reader.feed(data[cut:])]
    assert [payload for payload in found if payload is not None] == intact


def test_no_recording_is_accepted_through_loss_restarts_and_a_full_table(dice, monkeypatch):
    monkeypatch.setattr(short_auth, "_MOST_STATIONS", 2)
    stations, tape, fresh = [station(n) for n in range(4)], [], 0
    for step in range(600):
        sender = dice.randrange(4)
        if dice.random() < 0.03:
            stations[sender] = station(sender)
        frame = stations[sender].close(b"%d" % step)
        for receiver in set(range(4)) - {sender}:
            if dice.random() < 0.7:
                fresh += accepted(stations[receiver], frame) is not None
                tape.append((receiver, frame))
        for receiver, old in (
            dice.choices(tape[-20:], k=2) + dice.choices(tape, k=2) if tape else ()
        ):
            assert accepted(stations[receiver], old) is None
    assert fresh > 30
    for receiver in (station(0), station(1)):
        assert not any(accepted(receiver, frame) for _, frame in tape)
