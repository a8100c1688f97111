"""Requests that are refused change nothing. One cluster takes them all."""

import socket
import tomllib

import psutil

from tests.launcher.serve.served import serving

CRASH = {"action": "crash", "node": "a"}
BAD_BODIES = [
    (b"", "must be JSON"),
    (b"action=crash", "must be JSON"),
    (b"\xff\xfe\xfd", "must be JSON"),
    (b"[" * 50_000, "must be JSON"),
    (b'{"action": "heal", "action": "crash"}', "twice"),
    (b'["crash"]', "one event"),
    (b'{"action": "reading", "node": "a", "value": NaN}', "value"),
    (b'{"action": "reading", "node": "a", "value": 1' + b"0" * 400 + b"}", "value"),
    (b'{"action": "node", "node": "a", "delay": 1' + b"0" * 400 + b"}", "delay"),
    (b'{"action": "crash", "node": "\\ud800"}', "node"),
    ({}, "action is missing"),
    (CRASH | {"at": 5}, "leave out `at`"),
    (CRASH | {"protocol": "exec:true"}, "unknown key protocol"),
    (CRASH | {"loss": 0.5}, "does not take loss"),
    (CRASH | {"node": "07"}, "unknown node id '07'"),
    (CRASH | {"node": {"a": 1}}, "not a node id"),
    ({"action": "faults"}, "is not one of"),
    ({"action": "resume", "node": "a"}, "it is running"),
    ({"action": "node", "node": "a"}, "needs one of delay"),
    ({"action": "node", "node": "a", "delay": "-1ms"}, "negative"),
    ({"action": "node", "node": "a", "drift_ppm": -1e6}, "drift_ppm"),
    ({"action": "link", "from": "a", "to": "7", "loss": 0.5}, "no link between"),
    ({"action": "network", "loss": 0.9, "burst": 2}, "raise burst"),
    ({"action": "reading", "node": "a", "value": [1, 2]}, "one number"),
]


def test_refusals(tmp_path):
    with serving(tmp_path) as served:
        port, token = served.port, served.token
        listening = psutil.Process(served.process.pid).net_connections("tcp")
        assert [each.laddr for each in listening] == [("127.0.0.1", port)]

        wrong = ["", "Bearer", "Bearer é", f"Bearer {token[:-1]}", f"Bearer {token}0", token]
        strangers = [(401, {"Authorization": each}) for each in [None, f"Basic {token}", *wrong]]
        hosts = ["", "evil.test", f"evil.test:{port}", f"127.0.0.1.evil.test:{port}", "127.0.0.1:1"]
        strangers += [(403, {"Host": host}) for host in hosts]
        origins = ["null", "http://evil.test", "http://127.0.0.1:1", f"https://127.0.0.1:{port}"]
        strangers += [(403, {"Origin": origin}) for origin in origins]
        for status, headers in strangers:
            assert served.request("/api/events", CRASH, **headers)[0] == status, headers
            for path in ("state", f"state?token={token}", "network", "history"):
                assert served.request(f"/api/{path}", **headers)[0] == status, headers
        assert served.request("/", Host="evil.test")[0] == 403
        assert served.request("/api/events", method="OPTIONS", Origin="http://evil.test")[0] == 403
        assert not [name for name, _ in served.response.getheaders() if "Access-Control" in name]

        for body, cause in BAD_BODIES:
            status, answer = served.request("/api/events", body)
            assert (status, cause in answer["error"]) == (400, True), answer
        padded = b'{"action": "crash", "node": "a"}' + b" " * 70_000
        assert served.request("/api/events", padded)[0] == 413
        assert served.request("/api/events", iter([padded]))[0] == 413  # in chunks, with no length
        for query in ("wait=soon", "wait=-1", "wait=nan", "wait=inf", "wiat=3"):
            assert served.request(f"/api/state?{query}")[0] == 400
        assert served.request("/api/events")[0] == 405
        assert served.request("/../pyproject.toml")[0] == 404
        with socket.create_connection(("127.0.0.1", port)) as raw:
            raw.sendall(b"\x16\x03\x01 no HTTP\r\n\r\n")
            assert b" 400 " in raw.recv(100)

        own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
        assert served.request("/api/history", **own)[1]["events"] == []
        assert served.converged()["true_mean"] == 4
        assert served.stop() == 0
    assert "event" not in tomllib.loads((served.folder / "scenario.toml").read_text())
    assert "Traceback" not in served.stderr
    assert not any(token in path.read_text("latin-1") for path in served.folder.rglob("*.*"))
