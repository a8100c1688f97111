"""A node whose state machine is a program. docs/programs.md gives the lines that it speaks."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

from hopnet.parameters import Parameter, Text
from hopnet.protocols.base import Message
from hopnet.protocols.neighbours.discovery import Discovering, TableFull
from hopnet.protocols.programs.process import Process
from hopnet.values import Value, Vector, columns_of
from hopnet.wire import payload
from hopnet.wire.messages import Shapes

_MOST_HEARD = 65_536  # a program never says whom it has forgotten, so all must be remembered here
_MOST_STUCK = 1000  # timers in a row that ask for no later time; a few may be a way to yield
_RECEIVE = b"receive %r %d %b\n"
_FORMS = {
    b"send": "send PAYLOAD [ADDRESS], with an even number of hexadecimal digits in PAYLOAD",
    b"estimate": "estimate VALUE, which is finite and has as many numbers as the reading",
    b"wake": "wake TIME",
    b"settled": "settled 0, or settled 1",
}


class _AnyKey(Mapping[str, Parameter]):
    """hopnet cannot know which parameters a program takes, so it is given them all."""

    def __getitem__(self, key: str) -> Parameter:
        return Text()

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0


class ProgramNode(Discovering):
    shapes: ClassVar[Shapes] = payload.SHAPES
    parameters: ClassVar[Mapping[str, Parameter]] = _AnyKey()
    process: Process  # which its driver gives it

    def start(self, now: float) -> None:
        self._links = {address: link for link, address in enumerate(self.neighbours)}
        self._stuck, self._asked_for = 0, -math.inf
        head = b"%d %d %b" % (self.address, self.rng.getrandbits(32), _text(self.reading))
        self._ask(b"start %r %b%b\n" % (now, head, b"".join(b" %d" % n for n in self.neighbours)))

    def forewarn(self, now: float, name: int, digits: bytes) -> None:
        """Let the program begin on a message that `receive` or `hear` is about to bring."""
        if not (self.process.asked or (self.discovers and name not in self._links)):
            sender = name if self.discovers else self.neighbours[name]
            self.process.tell(_RECEIVE % (now, sender, digits))

    def receive(self, now: float, link: int, message: Message) -> None:
        if not self.process.asked:
            self.process.tell(_RECEIVE % (now, self.neighbours[link], message[1].hex().encode()))
        self._take_answer()

    def timer(self, now: float) -> None:
        self._ask(b"timer %r\n" % now)
        stuck = self.deadline <= min(now, self._asked_for)
        self._stuck, self._asked_for = (self._stuck + 1) * stuck, self.deadline
        if self._stuck > _MOST_STUCK:
            cause = "TIME is a moment and not a delay, so print NOW plus the delay, with 17 digits"
            printed = b"wake %r" % self.deadline
            self.process.fail("it keeps asking to wake at a time that has come", cause, printed)

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        self._ask(b"reading %r %b\n" % (now, _text(reading)))

    def link_to(self, now: float, address: int) -> int:
        if address not in self._links:
            if len(self._links) == _MOST_HEARD:
                raise TableFull
            self._links[address] = len(self.neighbours)
            self.neighbours.append(address)
        return self._links[address]

    def _ask(self, line: bytes) -> None:
        self.process.tell(line)
        self._take_answer()

    def _take_answer(self) -> None:
        if (answer := self.process.answer()) == b"done\n":
            return
        *said, last = answer.rstrip().split(b"\n")
        for each in said:
            if words := each.split():
                try:
                    self._obey(*words)
                except (ValueError, TypeError):
                    self._refuse(words[0], each)
        if last.strip() != b"done":
            self._refuse(b"done", last)

    def _obey(self, verb: bytes, word: bytes, address: bytes | None = None) -> None:
        """Raise ValueError or TypeError for a line that is none of `_FORMS`."""
        if verb == b"send":
            self._send(bytes.fromhex(word.decode()), address)
        elif address is not None:
            raise ValueError
        elif verb == b"estimate":
            self.estimate = self._value(word)
        elif verb == b"wake" and not math.isnan(time := float(word)):
            self.deadline = time
        elif verb == b"settled" and word in (b"0", b"1"):
            self.settled = word == b"1"
        else:
            raise ValueError

    def _send(self, data: bytes, address: bytes | None) -> None:
        if len(data) > payload.LONGEST:
            cause = f"a payload may have {payload.LONGEST:,} bytes, and this has {len(data):,}"
            self.process.fail("it sent too long a payload", cause)
        link = None if address is None else self._links.get(int(address))
        if address is not None and link is None:
            cause = "an address must be one from `start`, or the sender of a `receive`"
            self.process.fail(
                "it sent to a node that is no neighbour", cause, b"send ... " + address
            )
        self.outbox.append((link, (payload.Payload.kind, data)))

    def _value(self, word: bytes) -> Value:
        if type(self.reading) is float and math.isfinite(number := float(word)):
            return number
        numbers = [*map(float, word.split(b","))]
        columns = columns_of(self.reading)
        if len(numbers) != (columns or 1) or not all(map(math.isfinite, numbers)):
            raise ValueError
        return Vector(numbers) if columns else numbers[0]

    def _refuse(self, verb: bytes, line: bytes) -> None:
        if verb == b"done":
            symptom, cause = "it went on after `done`", "`done` comes once, alone and last"
        elif verb in _FORMS:
            symptom, cause = f"it printed a bad `{verb.decode()}`", f"the form is {_FORMS[verb]}"
        else:
            symptom = "it printed a line that hopnet does not know"
            cause = "it prints its own messages on standard output; use standard error for them"
        self.process.fail(symptom, cause, line)


def _text(value: Value) -> bytes:
    return ",".join(map(repr, value if isinstance(value, Vector) else [float(value)])).encode()
