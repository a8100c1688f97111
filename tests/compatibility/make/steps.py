"""What the recipes have in common."""

import json
import secrets
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from tests.compatibility.make import KEY, RUN

MADE = Path("made")
HOPNET = (sys.executable, "-P", "-m", "launcher")


def command(*arguments):
    return subprocess.check_output([*HOPNET, *arguments])


def save_lines(name, records):
    (MADE / name).write_text("".join(f"{json.dumps(each)}\n" for each in records))


@contextmanager
def ctrl_c_at(number):
    """Interrupt a sweep in this process as it comes to this run."""
    from launcher.sweep.job import Job

    def until_ctrl_c(job, run=Job.run):
        if job.number == number:
            raise KeyboardInterrupt
        return run(job)

    with patch.object(Job, "run", until_ctrl_c), suppress(KeyboardInterrupt):
        yield


@patch.multiple(secrets, randbits=lambda bits: 1, token_bytes=bytes)
def save_sealed(seal):
    """A handshake and a datagram. The secrets are fixed, so that the receiver can be made again."""
    sender, receiver = seal(KEY, RUN, 1, [0]), seal(KEY, RUN, 0, [1])
    early = sender.close(b"too early")
    receiver.open(0, early, {1})
    sender.open(0, challenge := receiver.outbox[0], {0})
    frames = {"early": early, "challenge": challenge, "proof": sender.outbox[0]}
    frames = {name: each.hex() for name, each in (frames | {"data": sender.close(b"data")}).items()}
    (MADE / "sealed.json").write_text(json.dumps(frames, indent=2) + "\n")
