"""Shorthands for the tests of recordings."""

K7 = '{"channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'


def rows(changes):
    return [*zip(*(column.tolist() for column in vars(changes).values()), strict=True)]


def trace(*measured, **keys):
    """A K7 trace as a topology. Each row is (second, src, dst, pdr), and holds for all channels."""
    lines = (
        f"2024-03-11 09:{t // 60:02}:{t % 60:02},{a},{b},,-70,{p},100" for t, a, b, p in measured
    )
    return {"file": K7 + "\n".join(lines), **keys}


def both(second, one, other, pdr):
    return (second, one, other, pdr), (second, other, one, pdr)


def said(built):
    return "\n".join(built.notes)
