"""The options and keys that say where a host's datagrams travel."""

import pytest

from hopnet.errors import InputError
from hopnet.host.modem import Endpoint, Modem
from hopnet.runtime.multicast import Segment
from launcher.deploy import commands, settings
from tests.support import hopnet

DEVICE = "--kiss=/dev/ttyUSB0"


@pytest.mark.parametrize("command", ["node", "watch"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--port=1", "--port", "2"], "--port was given twice"),
        (["--network=", "--network=b"], "--network was given twice"),
        ([DEVICE, DEVICE], "--kiss was given twice"),
        (["--ipv6"], "needs an --interface"),
        (["--ipv6", "--interface=lo"], "loopback has no IPv6"),
        (["--interface=lo", "--interface=late0"], "key is required"),
        (["--interface=a,b"], "once for each"),
        (["--interface=fe80::1"], "not the name of an interface"),
        ([DEVICE], "key is required"),
        (["--kiss=localhost:8001"], "tcp://HOST:PORT"),
        (["--kiss=tcp://localhost"], "tcp://HOST:PORT"),
        (["--kiss=tcp://localhost:99999"], "tcp://HOST:PORT"),
        (["--kiss=tcp://a..b:1"], "tcp://HOST:PORT"),
        (["--kiss=udp://localhost:1"], "tcp://HOST:PORT"),
        ([f"--kiss={__file__}"], "not a serial device"),
        ([DEVICE, "--bitrate=0"], "bits a second"),
        ([DEVICE, "--bitrate=nan"], "bits a second"),
        ([DEVICE, "--duty-cycle=10"], "such as 0.01 or 1%"),
        ([DEVICE, "--txdelay=30"], "such as 300ms"),
        ([DEVICE, "--baud=9601"], "serial line's speed"),
        (["--duty-cycle=1%"], "needs --kiss"),
    ],
)
def test_bad_options(monkeypatch, command, arguments, cause):
    monkeypatch.delenv(settings.KEY_VARIABLE, raising=False)
    own = ["--id=a", "--reading=1", "--discover"] * (command == "node")
    with pytest.raises(InputError, match=cause):
        commands._run(command, [*own, *arguments], None)


@pytest.mark.parametrize(
    "line", ["interface = [1]", "bitrate = true", "baud = 9600.5", "ipv6 = 1", "txdelay = []"]
)
def test_bad_keys(tmp_path, line):
    (path := tmp_path / "a.toml").write_text(f'kiss = "/dev/ttyUSB0"\n{line}\n')
    with pytest.raises(InputError, match=line.split()[0]):
        settings.links_of(settings.gather(path, {}))


def test_a_modem_alone_opens_no_socket_and_an_interface_counts_once():
    def links(**options):
        return settings.links_of(settings.gather(None, {"port": 1, **options}))

    assert links(kiss="tcp://[::1]:8001") == [Modem(Endpoint("::1", 8001))]
    assert links(bitrate="9600") == [Segment(1)]
    assert links(interface=["a", "lo", "a"], ipv6=True) == [Segment(1, "a", True), Segment(1)]


def test_hosts_writes_them_and_options_override_the_file(tmp_path):
    options = ["--interface=a", "--interface=b", "--ipv6", DEVICE, "--bitrate=5470"]
    options += ["--duty-cycle=1%", "--txdelay=0", "--baud=9600", "--port=1"]
    assert hopnet("hosts", "default", *options, "--out", tmp_path).returncode == 0
    modem, file = Modem("/dev/ttyUSB0", 5470, 0.01, 0.0, 9600), tmp_path / "0.toml"
    wires = [Segment(1, "a", True), Segment(1, "b", True)]
    assert settings.links_of(settings.gather(file, {})) == [*wires, modem]
    assert settings.links_of(settings.gather(file, {"interface": ["b"]})) == [wires[1], modem]
