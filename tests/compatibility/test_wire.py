"""Datagrams and frames that the releases sent are understood as they were meant."""

import secrets

import pytest

from hopnet import protocols
from hopnet.host.status import ANNOUNCEMENTS, REPORTS, Frames
from hopnet.sim import Simulator
from hopnet.wire import Codec
from hopnet.wire.auth import Authenticator
from tests.compatibility import meaning, released
from tests.compatibility.make import KEY, RUN
from tests.compatibility.stored import document
from tests.support import experiment

RECORDINGS = [
    pytest.param(each, id=f"{commit}-{each['protocol']}")
    for commit in released.COMMITS
    for each in released.lines(commit, "datagrams.jsonl")
]


def begins_with(now, then):
    """Fields may be added at the end of a body, and of the status in a report."""
    if isinstance(then, list):
        return len(now) >= len(then) and all(map(begins_with, now, then))
    return now == then


@pytest.mark.parametrize("recording", RECORDINGS)
def test_datagrams_are_read_and_written_the_same_and_a_node_takes_them(recording):
    name, sent = recording["protocol"], recording["sent"]
    network = experiment(
        topology={"kind": "complete"},
        readings={"values": recording["readings"]},
        protocol={"name": name, **recording["settings"]},
    )
    codec = Codec(RUN, protocols.load(name).shapes, network.columns)
    driver = Simulator(network).driver
    for now, text, _, meant in sent:
        datagram = bytes.fromhex(text)
        sender, addressee, message = codec.decode(datagram)
        assert repr((sender, addressee, tuple(message))) == meant
        assert codec.encode(sender, addressee, message)[0] == datagram
        driver.deliver(now, datagram, range(network.graph.size))
    assert driver.deliveries >= len(sent)
    assert driver.invalid == 0


@pytest.mark.parametrize("commit", released.COMMITS)
def test_signed_frames_open_and_get_the_same_answer(monkeypatch, commit):
    frames = document(released.data(commit) / "made/sealed.json")
    early, challenge, proof, data = map(bytes.fromhex, frames.values())
    monkeypatch.setattr(secrets, "randbits", lambda bits: 1)
    monkeypatch.setattr(secrets, "token_bytes", bytes)
    receiver = Authenticator(KEY, RUN, 0, [1])
    opened = [receiver.open(0, frame, {1}) for frame in (early, proof, data, data)]
    assert opened == [None, None, (1, b"data"), None]
    assert receiver.outbox == [challenge]


def test_announcements_queries_and_reports_are_genuine_and_read_the_same():
    frames = released.lines(released.V0_2, "frames.jsonl")
    assert {each["group"] for each in frames} == {ANNOUNCEMENTS, REPORTS}
    for each in frames:
        heard = Frames("lab", KEY if each["keyed"] else None).read(bytes.fromhex(each["frame"]))
        assert (heard.network, heard.keyed, heard.genuine) == ("lab", each["keyed"], True)
        assert begins_with(meaning.plain(heard.body), each["body"]), heard.body
