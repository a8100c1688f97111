from hopnet.wire import Codec
from hopnet.wire.codec import pack
from hopnet.wire.payload import SHAPES, PayloadCodec


def test_it_writes_ordinary_datagrams_and_counts_only_their_payload():
    codec = PayloadCodec(7, SHAPES)
    for addressee in (None, 300):
        datagram, transmissions = codec.encode(5, addressee, (0, b"abc"))
        assert datagram == Codec(7, SHAPES).encode(5, addressee, (0, b"abc"))[0]
        assert codec.decode(datagram) == (5, addressee, (0, b"abc"))
        assert (transmissions, codec.on_air(datagram)) == (1, b"abc")


def test_it_refuses_all_else():
    codec, sound = PayloadCodec(7, SHAPES), (1, 7, 5, None, 0, b"abc")
    for place, wrong in [(0, 2), (1, 8), (2, "5"), (3, 1.0), (4, 1), (5, "abc"), (5, b"")]:
        assert codec.decode(pack((*sound[:place], wrong, *sound[place + 1 :]))) is None
    assert codec.decode(pack(sound)[:-1]) is codec.decode(pack((*sound, 1))) is None
