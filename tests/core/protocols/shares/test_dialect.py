import pytest

from hopnet.protocols.neighbours.roster import UNSTAMPED
from hopnet.protocols.shares.dialect import LOWEST_NUMBER, Dialect, upgrade
from hopnet.protocols.shares.messages import Beacon, Hello, Share, Update

HEAD = (7, UNSTAMPED, b"")


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (Update(*HEAD, 0.5, b"a", 3), (0, 7, 0.5, b"a", 3)),
        (Hello(*HEAD, 0.5, b"a", 3, 1.0, b"list", b"", 2), (1, 7, 0.5, b"a", 3, 1.0, b"list", 2)),
        (Beacon(*HEAD, 250, 1, b"abc", ()), (2, 7, 250, 1, b"abc")),
        (Share(*HEAD, 0.5, 3), (3, 7, 0.5, 3)),
    ],
)
def test_each_message_has_its_old_form(new, old):
    assert Dialect.downgrade(new) == old
    assert upgrade(Dialect.downgrade(new)) == new


def test_a_node_speaks_the_old_dialect_until_its_last_old_neighbour_is_upgraded():
    dialect, spoken = Dialect(), []
    for link, number in [(0, LOWEST_NUMBER), (0, 5), (1, 5), (0, LOWEST_NUMBER), (1, 2**32)]:
        if dialect.has_changed(link, number):
            dialect.change(link)
        spoken.append(dialect.is_old)
    assert spoken == [False, True, True, True, False]
