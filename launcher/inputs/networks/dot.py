"""Graphviz's DOT language: nodes, chains of edges, subgraphs and attributes."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.text.decoding import TextFile, quoted
from launcher.inputs.text.names import clean, key_of

_SKIPPED = r"(?:\s|//[^\n]*+|#[^\n]*+|/\*(?s:.*?)\*/)*+"
DOT = rf'\A{_SKIPPED}(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]+)?{_SKIPPED}\{{'

_TOKEN = re.compile(
    rf'{_SKIPPED}(?:"(?P<text>(?:[^"\\]|\\.)*+)"|(?P<mark>--|->|[{{}}\[\];,=:+<])'
    r"|(?P<word>-?[\w.\u0080-\U0010ffff]+)|(?P<end>\Z)|(?P<odd>.))",
    re.S,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NAME, _END = "a name", "the end"


def read_dot(file: TextFile, draft: Draft) -> None:
    draft.understood = "Graphviz"
    parser = _Parser(file.text(), draft)
    parser.take("strict")
    draft.directed = parser.take("digraph")
    if not draft.directed:
        parser.expect("graph")
    parser.take(_NAME)
    parser.block({}, 0)
    parser.expect(_END)
    for name, (attributes, line) in parser.nodes.items():
        position = attributes.get("pos", "").rstrip("!").split(",")
        drawn = dict(zip("xy", position, strict=False)) if len(position) > 1 else {}
        draft.add_node(name, drawn | attributes, line)


class _Parser:
    def __init__(self, text: str, draft: Draft) -> None:
        self.nodes: dict[str, tuple[dict[str, str], int]] = {}
        self._draft, self._line = draft, 1
        self._tokens = self._cut(text)
        self._kind, self._text = next(self._tokens)

    def _cut(self, text: str) -> Iterator[tuple[str, str]]:
        place = counted = 0
        while found := _TOKEN.match(text, place):
            kind, place = found.lastgroup or "", found.end()
            self._line += text.count("\n", counted, counted := found.start(kind))
            word = found[kind]
            if word == "<" and kind == "mark":  # an HTML label, to its matching bracket
                depth = 1
                for bracket in re.compile("[<>]").finditer(text, place):
                    if not (depth := depth + (1 if bracket[0] == "<" else -1)):
                        kind, word, place = "text", text[place : bracket.start()], bracket.end()
                        break
            if kind == "text" or (kind == "word" and word.lower() not in _KEYWORDS):
                yield _NAME, word.replace('\\"', '"').replace("\\\n", "")
            else:
                yield word.lower() or _END, word

    def take(self, *kinds: str) -> bool:
        if found := self._kind in kinds:
            self._kind, self._text = next(self._tokens)
        return found

    def expect(self, kind: str) -> str:
        text = self._text
        if not self.take(kind):
            wanted = kind if kind in (_NAME, _END) else repr(kind)
            raise InputError(
                f"{self._draft.where(self._line)}: not valid DOT: expected {wanted}, not "
                f"{quoted(text) if text else _END}; mend it, and quote names with punctuation"
            )
        return text

    def name(self) -> str:
        text = self.expect(_NAME)
        while self.take("+"):
            text += self.expect(_NAME)
        return clean(text)

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = key_of(self.name())
                found[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return found

    def block(self, defaults: dict[str, str], depth: int) -> list[str]:
        """Read { statements }, and return their nodes. `defaults` are the edges' attributes."""
        if depth > 100:
            raise self._draft.error("nested more than 100 deep; check the braces")
        self.expect("{")
        inside: dict[str, None] = {}
        while not self.take("}"):
            if self.take("edge"):
                defaults = defaults | self.attributes()
            elif self.take("graph", "node"):
                self.attributes()
            elif not self.take(";"):
                inside |= dict.fromkeys(self.statement(defaults, depth))
        return list(inside)

    def statement(self, defaults: dict[str, str], depth: int) -> list[str]:
        line, groups = self._line, [self.group(defaults, depth)]
        while self.take("--", "->"):
            groups.append(self.group(defaults, depth))
        attributes = self.attributes()
        if len(groups) == 1:
            for name in groups[0]:
                self.nodes[name][0].update(attributes)
        for sources, targets in pairwise(groups):
            for source, target in product(sources, targets):
                self._draft.add_link(source, target, defaults | attributes, line)
        return [name for group in groups for name in group]

    def group(self, defaults: dict[str, str], depth: int) -> list[str]:
        """What stands on one side of an edge: nodes, or a subgraph."""
        if self.take("subgraph") or self._kind == "{":
            self.take(_NAME)
            return self.block(defaults, depth + 1)
        names: list[str] = []
        while not names or self.take(","):
            line, name = self._line, self.name()
            if self.take("="):
                self.name()
                break
            while self.take(":"):  # a port
                self.name()
            self.nodes.setdefault(name, ({}, line))
            self._draft.number(name, line)
            names.append(name)
        return names
