"""A running `hopnet serve`, and a plain HTTP client for it."""

import http.client
import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

# A ring with two chords, so that it stays whole without any one node.
RING = """
topology.file = "ring.csv"
readings.values = [1, 2, 3, 4, 5, 9]
protocol.quiet = 0.5
stop.tolerance = 1e-6
"""
IDS = ["a", "007", "<b>&amp;", "__proto__", "7", "é f"]


class Served:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        line = process.stdout.readline()
        assert line, process.stderr.read()
        first = json.loads(line)
        assert first.keys() == {"url", "token"}
        self.url, self.token, self.port = first["url"], first["token"], urlsplit(first["url"]).port

    def request(self, path, body=None, method=None, **headers):
        """The status and the JSON. A header that is None is left out."""
        headers = {"Authorization": f"Bearer {self.token}"} | headers
        headers = {name: value for name, value in headers.items() if value is not None}
        body = json.dumps(body) if isinstance(body, dict) else body
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)
        try:
            connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
            self.response = connection.getresponse()
            return self.response.status, json.loads(self.response.read())
        finally:
            connection.close()

    def inject(self, action, **keys):
        status, answer = self.request("/api/events", {"action": action, **keys})
        assert status == 200, answer

    def state(self):
        return self.request("/api/state")[1]

    def converged(self):
        state = self.request("/api/state?wait=60")[1]
        assert state["converged"], state
        return state

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        self.stdout, self.stderr = self.process.communicate(timeout=60)
        return self.process.returncode


@contextmanager
def serving(folder, *options, scenario=RING):
    pairs = [(at, (at + 1) % 6) for at in range(6)] + [(0, 2), (3, 5)]
    rows = [f"{IDS[one]},{IDS[other]}\n" for one, other in pairs]
    (folder / "ring.csv").write_text("source,target\n" + "".join(rows))
    (folder / "ring.toml").write_text(scenario)
    command = [sys.executable, "-m", "launcher", "serve", "ring.toml", "--json", "--out", "run"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *options], cwd=folder, **pipes) as process:
        try:
            yield Served(process, folder / "run")
        finally:
            process.kill()
