import os

import pytest

from hopnet.network.faults import Faults, LinkFaults, NodeFaults
from launcher.scenario import machine

V1 = "cgroup cgroup rw,cpu,cpuacct"
V2 = "cgroup2 cgroup2 rw"


def v1(folder, quota):
    return {f"{folder}cpu.cfs_quota_us": quota, f"{folder}cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("group", "root", "kind", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "50000 100000"}, 0.5),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", "/", V2, {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/x", "/docker/x", V1, v1("", 150_000), 1.5),
        ("3:cpu,cpuacct:/a", "/", V1, v1("", -1) | v1("a/", 200_000), 2),
        ("3:cpu,cpuacct:/", "/", V1, v1("", 10**8), 64),
        ("nonsense", "/", V1, {}, 64),
    ],
)
def test_a_quota_limits_the_cpus(tmp_path, monkeypatch, group, root, kind, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    mounts = f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 {root} {tmp_path}/fs rw shared:4 - {kind}"
    texts = {"cgroup": group, "mountinfo": mounts} | {f"fs/{k}": v for k, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.cpus(tmp_path) == expected


def test_only_a_delay_finer_than_the_timers_gets_a_note():
    assert machine.delay_notes(Faults()) == machine.delay_notes(Faults(delay=0.001)) == []
    for faults in (
        Faults(delay=2e-4),
        Faults(nodes={0: NodeFaults(jitter=2e-4)}),
        Faults(links={(0, 1): LinkFaults(delay=2e-4)}),
    ):
        assert "0.2 ms" in machine.delay_notes(faults)[0]
