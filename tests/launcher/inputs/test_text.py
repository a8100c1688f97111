import gzip

import pytest

from hopnet.errors import InputError
from launcher.inputs import read_readings, read_text, read_topology
from launcher.inputs.text.decoding import MAX_BYTES

TEXT = "id,temp\nBréhat,1.5\nŒuf,2\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_every_unicode_form_gives_the_same_text(write, mark, encoding, end):
    assert read_text(write((mark + TEXT.replace("\n", end)).encode(encoding))) == TEXT


def test_a_guessed_code_page_is_noted(write):
    readings = read_readings(write(TEXT.encode("cp1252")), None, ["Bréhat", "Œuf"], "error")
    assert readings.values == {"Bréhat": 1.5, "Œuf": 2}
    assert "line 2: not UTF-8" in readings.notes[0]
    assert "readings.encoding" in readings.notes[0]


def test_a_named_or_declared_code_page_is_used(write):
    named = read_topology(write("Тверь Омск".encode("cp1251")), encoding="cp1251")
    xml = (
        '<?xml version="1.0" encoding="koi8-r"?><graphml><graph><node id="Омск"/></graph></graphml>'
    )
    assert (named.graph.ids, len(named.notes)) == (["Тверь", "Омск"], 1)
    assert read_topology(write(xml.encode("koi8-r"))).graph.ids == ["Омск"]


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a b\nc \xe9", "utf-8", "line 2: byte 0xe9"),
        (b"a b", "klingon", "unknown; set topology.encoding"),
        (b"a b", "hex", "unknown"),
        (b"PK\x03\x04rest", None, "workbook"),
        (gzip.compress(b"a b", mtime=0)[:-6], None, "cut short"),
        (bytes(range(256)), None, "binary"),
        (b" \n", None, "is empty"),
    ],
)
def test_what_is_not_text(write, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_topology(write(content), encoding=encoding)


def test_missing_files_folders_and_oversize_files(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, message in (("absent", "no such file"), (".", "folder"), ("big", "128 MiB")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
