from hopnet.experiment.judge import Judge
from hopnet.network.faults import Event
from launcher.serve.history import History
from tests.support import experiment


def test_it_keeps_the_last_minutes_and_no_more():
    run = experiment(topology={"kind": "path"}, readings={"values": [[0, 0], [1, 0], [5, 30]]})
    judge, history = Judge(run), History(run)
    for step in range(4000):
        if step % 10 == 0:
            judge.apply(Event(step / 8, "restart", (0,)))
        history.follow(judge, judge.sample(step / 8))
    kept = history.since(-1)
    assert (len(kept["points"]), len(kept["events"])) == (3000, 100)
    assert history.since(499.8)["points"] == [
        {
            "seconds": 499.875,
            "max_error": 20,
            "median_error": 10,
            "lowest": 0,
            "highest": 5,
            "means": [2, None, None, None],
            "estimates": [0, 1, 5],
        }
    ]
