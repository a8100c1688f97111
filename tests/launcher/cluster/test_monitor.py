from array import array

from hopnet.experiment.judge import Judge
from hopnet.live.control import Report
from launcher.cluster.monitor import Monitor
from tests.support import experiment


def report(at, node, changes, sends):
    return Report(
        at=at,
        estimates=[changes[-1][1]],
        terms=[(0.0, 1.0)],
        sent=array("d", [x for time in sends for x in (time, node, 1, 30)]),
        moments=array("d", [x for time, _ in changes for x in (time, 1)]),
        nodes=array("q", [node] * len(changes)),
        values=array("d", [value for _, value in changes]),
    )


def test_late_reports_do_not_inflate_the_count():
    judge = Judge(experiment(topology={"kind": "path"}, readings={"values": [0, 2]}))
    monitor = Monitor(judge, [[0], [1]])
    # Node 0 is right from 1 s to 2 s and from 4 s on; node 1 from 3 s on.
    monitor.take(0, report(9, 0, [(1, 1.0), (2, 0.5), (4, 1.0)], sends=[1, 3.5, 5, 8]))
    monitor.take(1, report(3.2, 1, [(3, 1.0)], sends=[2]))
    monitor.replay(3.2, judging=True)
    assert judge.within_tolerance()
    assert judge.agreed is None
    monitor.take(1, report(9, 1, [(7, 1.0)], sends=[3.9, 6]))
    monitor.replay(9, judging=True)
    assert judge.agreed == (4, 4)
    assert (judge.transmissions.tolist(), judge.bytes.tolist()) == ([4, 3], [120, 90])
