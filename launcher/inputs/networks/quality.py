"""A link's attributes, as the loss in each direction."""

import math
from collections.abc import Mapping

from hopnet.errors import InputError
from launcher.inputs.text.decoding import quoted
from launcher.inputs.text.numerals import is_missing, parse

# The share of messages that arrive, from source to target and back. OLSR's link quality is
# what the source hears, and its neighbour link quality what the target hears.
_PAIRS = (("sourcetq", "targettq"), ("nlq", "lq"), ("neighborlinkquality", "linkquality"))
_SINGLES = (
    *("loss", "quality", "linkquality", "lq", "tq", "pdr", "prr", "etx"),
    *("delivery", "deliveryratio", "deliveryrate", "successrate", "probability", "prob", "p"),
)
QUALITY_NAMES = frozenset(_SINGLES).union(*_PAIRS)


def losses(attributes: Mapping[str, str], where: str) -> tuple[float | None, float | None]:
    """The loss from source to target and back; None where the link does not say."""
    given = {key: text for key, text in attributes.items() if not is_missing(text)}
    for forward, back in _PAIRS:
        if forward in given or (back in given and back not in _SINGLES):
            return _loss(given, forward, where), _loss(given, back, where)
    return next((_loss(given, key, where) for key in _SINGLES if key in given), None), None


def is_dead(attributes: Mapping[str, str]) -> bool:
    """Whether the link is said to deliver nothing either way, on whatever scale."""
    given = {key: text for key, text in attributes.items() if not is_missing(text)}
    for pair in _PAIRS:
        if pair[0] in given:
            return all(key in given and ratio_of(given[key]) == 0 for key in pair)
    key = next((key for key in _SINGLES if key in given), None)
    return key is not None and ratio_of(given[key]) == {"etx": math.inf, "loss": 1}.get(key, 0)


def ratio_of(text: str) -> float:
    if text.lower() == "infinite":  # olsrd's word
        return math.inf
    return parse(text[:-1].strip()) / 100 if text.endswith("%") else parse(text)


def _loss(given: Mapping[str, str], key: str, where: str) -> float | None:
    if key not in given:
        return None
    text = given[key]
    value = ratio_of(text)
    if key == "etx":
        if not value >= 1:
            raise InputError(f"{where}: {quoted(text)} cannot be an ETX; write a number from 1 up")
        # ETX is 1 / (forward × back), and does not say how the two differ.
        return 1 - 1 / math.sqrt(value)
    if not 0 <= value <= 1:
        raise InputError(
            f"{where}: the link's {key} is {quoted(text)}; write a number from 0 to 1, "
            "or a percentage with its % sign"
        )
    return value if key == "loss" else 1 - value
