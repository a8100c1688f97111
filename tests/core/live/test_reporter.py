from hopnet.experiment.judge import Judge
from hopnet.live import reporter
from hopnet.runtime.multicast import Segment
from launcher.cluster.monitor import Monitor
from tests.support import experiment

QUIET = {"name": "hopnet.protocols.base:Protocol"}


async def test_a_report_that_nobody_reads_stays_small_and_keeps_its_totals(monkeypatch):
    monkeypatch.setattr(reporter, "_MOST_NUMBERS", 100)
    judge = Judge(
        experiment(topology={"kind": "path"}, readings={"values": [0, 2]}, protocol=QUIET)
    )
    keeper = reporter.Reporter(judge.plan([0, 1], 1), Segment(0))
    keeper.sockets.driver.start(0.0)
    for count in range(1001):
        keeper._on_sent(count, count % 2, 3, 30)
        keeper.hold_back()
        assert len(keeper.report.sent) <= 100
    Monitor(judge, [[0, 1]]).take(0, keeper.take(exact=True))
    assert judge.datagrams.tolist() == [501, 500]
    assert (judge.transmissions.sum(), judge.bytes.sum()) == (3003, 30_030)
