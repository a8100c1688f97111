"""The processes of one driver's nodes, where the protocol is a program."""

import os
import sys
from contextlib import suppress
from functools import partial
from typing import cast
from urllib.parse import quote

from hopnet.loading.program import Program
from hopnet.parameters import Text
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.programs.node import ProgramNode
from hopnet.protocols.programs.process import FILES, Group, Process
from hopnet.runtime.multicast import allow_files
from hopnet.runtime.plan import STANDARD_ERROR, NodePlan, Plan
from hopnet.runtime.routes import Hop

_LOG_BYTES, _ALL_LOGS_BYTES = 2**20, 2**26  # since a program may print on every message
_BOOT_EACH, _MOST_BOOT = 0.05, 10.0  # more seconds for the first answers, as all start at once


class Programs:
    def __init__(self, program: Program, plan: Plan) -> None:
        self._program, self._logs, size = program, plan.logs, len(plan.nodes)
        settings = {key: Text.written(value) for key, value in plan.settings.items()}
        self._environment = {**os.environ, **settings}
        self._processes: dict[int, Process] = {}
        self._log_bytes = min(_LOG_BYTES, _ALL_LOGS_BYTES // size)
        self._logged: dict[str, int] = {}
        self._boot = min(_MOST_BOOT, _BOOT_EACH * size)
        # A live worker also has a socket for each neighbour.
        allow_files(FILES * size + len({each for node in plan.nodes for each in node.neighbours}))
        self._group = Group()

    def launch(self, node: NodePlan, protocol: Protocol) -> None:
        assert isinstance(protocol, ProgramNode)
        self.kill(node.address)
        log = partial(self._log, node.name)
        protocol.process = self._processes[node.address] = Process(
            self._program, node.name, self._environment, self._group, log, self._boot
        )

    def forewarn(self, now: float, hops: list[Hop], message: Message) -> None:
        """Let all its receivers work on a message at once. Their answers are taken in turn."""
        digits = message[1].hex().encode()
        for agent, name, _ in hops:
            cast(ProgramNode, agent.protocol).forewarn(
                agent.offset + agent.rate * now, name, digits
            )

    def kill(self, address: int) -> None:
        if process := self._processes.pop(address, None):
            process.close()

    def close(self) -> None:
        try:
            for address in [*self._processes]:
                self.kill(address)
        finally:
            self._group.close()

    def _log(self, name: str, data: bytes) -> None:
        """The file is opened for each write, which saves a descriptor for each node."""
        before = self._logged.get(name, 0)
        self._logged[name] = before + len(data)
        if self._logs == STANDARD_ERROR:
            sys.stderr.write(data.decode(errors="replace"))
        elif self._logs and (room := self._log_bytes - before) > 0:
            full = b"\n[the log is full; the rest is dropped]\n" * (len(data) >= room)
            file = f"node-{quote(name, safe='', errors='replace')[:200]}.log"
            # A full disk is reported when the results are saved.
            with suppress(OSError), open(os.path.join(self._logs, file), "ab") as stream:
                stream.write(data[:room] + full)
