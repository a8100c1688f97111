"""GraphML. Parsed as a stream, so depth costs no stack, and with entities refused."""

from xml.parsers import expat

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.text.decoding import TextFile, quoted
from launcher.inputs.text.names import clean, key_of

_OURS = "graphml.graphdrawing.org"


def read_graphml(file: TextFile, draft: Draft) -> None:
    draft.understood, text = "GraphML", file.text()
    reader = _Reader(draft, text)
    try:
        reader.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{draft.where(reader.skipped + error.lineno)}: not valid XML "
            f"({expat.ErrorString(error.code)}); mend the line or export the file again"
        ) from None
    for name, attributes, line in reader.nodes:
        draft.add_node(name, reader.defaults["node"] | attributes, line)
    for source, target, attributes, line in reader.links:
        draft.add_link(source, target, reader.defaults["edge"] | attributes, line)


class _Reader:
    def __init__(self, draft: Draft, text: str) -> None:
        self.draft = draft
        self.skipped = text.count("\n", 0, len(text) - len(text.lstrip()))
        self.nodes: list[tuple[str, dict[str, str], int]] = []
        self.links: list[tuple[str, str, dict[str, str], int]] = []
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._names: dict[str, str] = {}
        self._graphs = 0
        # The open elements: tag, XML attributes, and the data gathered for it.
        self._open: list[tuple[str, dict[str, str], dict[str, str]]] = []
        self._text: list[str] = []
        self._spaces: list[dict[str, str]] = [{}]  # by prefix, for each open element
        self._home = ""  # the namespace of the root
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.AttlistDeclHandler = self._refuse_entity

    @property
    def _line(self) -> int:
        return self.skipped + self.parser.CurrentLineNumber

    def _error(self, text: str) -> InputError:
        return InputError(f"{self.draft.where(self._line)}: {text}")

    def _refuse_entity(self, *_: object) -> None:
        raise self._error("XML entities and declarations are not read; remove the DOCTYPE")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        prefix, _, tag = tag.rpartition(":")
        declared = {key[6:]: uri for key, uri in given.items() if key.split(":")[0] == "xmlns"}
        self._spaces.append(self._spaces[-1] | declared if declared else self._spaces[-1])
        tag, space = tag.lower(), self._spaces[-1].get(prefix, prefix)
        parent = self._open[-1][0] if self._open else None
        if parent is None:
            self._home = space
        elif parent in ("", "data") or not (space in ("", self._home) or _OURS in space):
            tag = ""  # another program's, with all that it holds
        data: dict[str, str] = {}
        if parent is None and tag != "graphml":
            raise self._error(f"the XML holds {quoted(tag)}, not 'graphml'; export it as GraphML")
        if len(self._open) > 100:
            raise self._error("nested more than 100 deep; export the file again")
        if tag == "key":
            self._names[given.get("id", "")] = key_of(given.get("attr.name", given.get("id", "")))
        elif tag == "graph" and parent == "graphml":
            self._graphs += 1
            if self._graphs > 1:
                raise self._error("a second graph starts here; keep one in each file")
            self.draft.directed = given.get("edgedefault") == "directed"
        elif tag == "hyperedge":
            raise self._error("a hyperedge cannot be a link; replace it with edges")
        elif tag == "node" and parent == "graph":
            self.nodes.append((clean(given.get("id", "")), data, self._line))
        elif tag == "edge" and parent == "graph":
            source, target = (clean(given.get(end, "")) for end in ("source", "target"))
            self.links.append((source, target, data, self._line))
        self.draft.check_size(len(self.nodes), len(self.links))
        self._open.append((tag, given, data))
        self._text.clear()

    def _end(self, _: str) -> None:
        tag, given, _data = self._open.pop()
        self._spaces.pop()
        if tag == "data":
            key = given.get("key", "")
            self._open[-1][2][self._names.get(key) or key_of(key)] = clean("".join(self._text))
        elif tag == "default" and self._open[-1][0] == "key":
            declared = self._open[-1][1]
            for kind, defaults in self.defaults.items():
                if declared.get("for", "all") in (kind, "all"):
                    defaults[self._names[declared.get("id", "")]] = clean("".join(self._text))
