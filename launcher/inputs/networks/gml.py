"""GML: keys followed by values or by [ lists ] of more. Parsed without recursion."""

import html
import re
from collections import Counter
from dataclasses import dataclass, field

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.text.decoding import TextFile, quoted
from launcher.inputs.text.names import clean, key_of

_TOKEN = re.compile(r'"[^"]*"?|[\[\]\n]|#[^\n]*|[^\s\[\]"]+')
# Only with its semicolon: html.unescape would also change "R&reg".
_ENTITY = re.compile(r"&#?\w{1,10};")
_WHOLE = re.compile(r"\+(\d+)")


@dataclass(slots=True)
class _Block:
    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)


def read_gml(file: TextFile, draft: Draft) -> None:
    draft.understood = "GML"
    graphs = [block for block in _parse(file.text(), draft).blocks if block.key == "graph"]
    if len(graphs) != 1:
        raise draft.error(f"has {len(graphs)} 'graph [ ... ]' blocks; GML needs exactly one")
    draft.directed = graphs[0].values.get("directed") == "1"
    nodes = [block for block in graphs[0].blocks if block.key == "node"]
    links = [block for block in graphs[0].blocks if block.key == "edge"]
    names = _labels_as_names(nodes, draft)
    labels = set(names.values())
    for node in nodes:
        drawn = next((block.values for block in node.blocks if block.key == "graphics"), {})
        name = node.values.get("id", "")
        draft.add_node(names.get(name, name), drawn | node.values, node.line)
    for link in links:
        ends = [link.values.get(end, "") for end in ("source", "target")]
        if unknown := [end for end in ends if end not in names and end in labels]:
            raise InputError(
                f"{draft.where(link.line)}: the link names {quoted(unknown[0])}, which is one "
                "node's label but no node's id; add the node or mend the link"
            )
        source, target = (names.get(end, end) for end in ends)
        draft.add_link(source, target, link.values, link.line)


def _labels_as_names(nodes: list[_Block], draft: Draft) -> dict[str, str]:
    """Labels by id, if they tell nodes apart. networkx writes a node's real name as its label."""
    names = {node.values.get("id", ""): node.values.get("label", "") for node in nodes}
    labels = set(names.values())
    if "" in names or len(labels) < len(names) or not all(s and s.isprintable() for s in labels):
        return {}
    if any(name != label for name, label in names.items()):
        draft.note("every node has its own label, so the labels are the node ids")
    return names


def _parse(text: str, draft: Draft) -> _Block:
    stack = [_Block("", 1)]
    key, line = None, 1
    counts: Counter[str] = Counter()

    def error(line: int, cause: str) -> InputError:
        return InputError(f"{draft.where(line)}: not valid GML: {cause}")

    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif key is None:
            if token == "]" and len(stack) > 1:
                stack.pop()
            elif token[0].isalpha() or token[0] == "_":
                key = key_of(token)
            else:
                raise error(line, f"{quoted(token)} is not a key; check the brackets and quotes")
        elif token == "[":
            if len(stack) > 100:
                raise error(line, "nested more than 100 deep; check the brackets")
            stack[-1].blocks.append(block := _Block(key, line))
            stack.append(block)
            counts[key] += 1
            draft.check_size(counts["node"], counts["edge"])
            key = None
        elif token == "]":
            raise error(line, f"{quoted(key)} has no value; give it one")
        else:
            if token[0] == '"':
                if len(token) == 1 or token[-1] != '"':
                    raise error(line, "a quote is not closed; close it")
                line += token.count("\n")
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            elif whole := _WHOLE.fullmatch(token):
                token = whole[1]
            stack[-1].values[key] = clean(token)
            key = None
    if len(stack) > 1:
        raise error(stack[-1].line, "this '[' is never closed; is the file cut short?")
    return stack[0]
