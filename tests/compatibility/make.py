"""How tests/data/9da5ac3/made came about: `python -m tests.compatibility.make`.

It unpacks the release and runs this file again under it, in a copy of `written`: the scenarios and
programs that a user of the release would have. There should be no reason to run it again.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

KEY, RUN = b"a key for recorded frames", 0x686F706E


def command(*arguments):
    return subprocess.check_output([sys.executable, "-P", "-m", "launcher", *arguments])


def half_a_sweep():
    from rich.console import Console

    from launcher.sweep import run_sweep
    from launcher.sweep.job import Job

    def until_ctrl_c(job, run=Job.run):
        if job.number == 5:
            raise KeyboardInterrupt
        return run(job)

    Job.run = until_ctrl_c
    with suppress(KeyboardInterrupt):
        run_sweep(Path("grid.toml"), Path("made/sweep"), None, Console(), workers=1)
    # The only change to anything made: its note of where the input files were.
    record = Path("made/sweep/sweep.json")
    record.write_text(record.read_text().replace(os.getcwd(), "."))


def datagrams(name, values):
    """Three nodes' first datagrams, one of each later kind, and what the release read in them."""
    from hopnet import protocols  # noqa: I001 (the release has other modules)
    from hopnet.sim import Simulator
    from hopnet.wire import Codec
    from launcher.prepare import prepare
    from launcher.scenario import validate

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


def sealed():
    """A handshake and a datagram. The secrets are fixed, so that the receiver can be made again."""
    from hopnet.auth import Seal

    secrets.randbits, secrets.token_bytes = lambda bits: 1, lambda count: bytes(count)
    sender, receiver = Seal(KEY, RUN, 1, [0]), Seal(KEY, RUN, 0, [1])
    early = sender.close(b"too early")
    receiver.open(0, early, {1})
    sender.open(0, challenge := receiver.outbox[0], {0})
    frames = {"early": early, "challenge": challenge, "proof": sender.outbox[0]}
    return {name: frame.hex() for name, frame in (frames | {"data": sender.close(b"data")}).items()}


def make():
    from hopnet.protocols import BUILT_IN

    made = Path("made")
    made.mkdir()
    (made / "lab.json").write_bytes(command("run", "lab.toml", "--json"))
    command("run", "generated.toml", "--out", "made/run")
    command("hosts", "lab.toml", "--out", "made/hosts")
    half_a_sweep()
    recordings = [datagrams(name, [1.0, 2.0, 6.0]) for name in BUILT_IN if name != "icha"]
    recordings += [
        datagrams(name, [[1.0, 0.0], [2.0, 3.0], [6.0, 9.0]]) for name in ("cha", "tree")
    ]
    (made / "datagrams.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in recordings))
    (made / "sealed.json").write_text(json.dumps(sealed(), indent=2) + "\n")


def main():
    from tests.compatibility import released

    data = released.ROOT / "tests/data" / released.COMMIT
    with tempfile.TemporaryDirectory() as folder:
        work = shutil.copytree(data / "written", Path(folder) / "work")
        options = {"cwd": work, "env": released.environment(released.unpack(folder)), "check": True}
        subprocess.run([*released.PYTHON, __file__, "under the release"], **options)
        for program in ("one_call", "three_protocols", "cluster", "own_protocol"):
            subprocess.run([sys.executable, f"{program}.py"], **options)
        subprocess.run([sys.executable, "-m", "pytest", "fixture.py"], **options)
        shutil.copytree(work / "made", data / "made")


if __name__ == "__main__":
    make() if sys.argv[1:] else main()
