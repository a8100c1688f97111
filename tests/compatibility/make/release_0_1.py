"""The recipe for release 0.1."""

from pathlib import Path  # noqa: I001 (the release has other modules)

from rich.console import Console

from hopnet import protocols
from hopnet.auth import Seal
from hopnet.sim import Simulator
from hopnet.wire import Codec
from launcher.prepare import prepare
from launcher.scenario import validate
from launcher.sweep import run_sweep
from tests.compatibility.make import RUN
from tests.compatibility.make.steps import MADE, command, ctrl_c_at, save_lines, save_sealed


def datagrams(name, values):
    """Three nodes' first datagrams, one of each later kind, and what the release read in them."""
    tables = {"engine": "sim", "topology": {"kind": "complete"}, "readings": {"values": values}}
    tables |= {"protocol": {"name": name}, "network": {"delay": 0.002, "loss": 0.3}}
    experiment = prepare(validate(tables)).experiment
    codec, sent = Codec(RUN, protocols.load(name).shapes, experiment.columns), []

    class Recorder(Simulator):
        def _transmit(self, now, sender, datagram, reals):
            decoded = codec.decode(datagram)
            if len(sent) < 8 or decoded[2][0] not in {entry[2] for entry in sent}:
                sent.append([round(now, 6), datagram.hex(), decoded[2][0], repr(decoded)])
            super()._transmit(now, sender, datagram, reals)

    recorder = Recorder(experiment)
    while recorder.step(20):
        pass
    recorder.host.leave(20)
    return {"protocol": name, "readings": values, "settings": experiment.settings, "sent": sent}


def make():
    (MADE / "lab.json").write_bytes(command("run", "lab.toml", "--json"))
    command("run", "generated.toml", "--out", "made/run")
    command("hosts", "lab.toml", "--out", "made/hosts")
    with ctrl_c_at(5):
        run_sweep(Path("grid.toml"), MADE / "sweep", None, Console(), workers=1)
    scalars, vectors = [1.0, 2.0, 6.0], [[1.0, 0.0], [2.0, 3.0], [6.0, 9.0]]
    recordings = [datagrams(name, scalars) for name in protocols.BUILT_IN if name != "icha"]
    recordings += [datagrams(name, vectors) for name in ("cha", "tree")]
    save_lines("datagrams.jsonl", recordings)
    save_sealed(Seal)


if __name__ == "__main__":
    make()
