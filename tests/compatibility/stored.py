"""Reading stored files with none of hopnet's own readers."""

import csv
import json
from pathlib import Path


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def document(path):
    return json.loads(Path(path).read_text())
