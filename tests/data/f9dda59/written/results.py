import json

import numpy as np
from hopnet import run

result = run(scenario="lora.toml", stop={"after": "20min"}, out="mine", capture=True)
summary = json.loads((result.folder / "summary.json").read_text())
for key in ("status", "true_mean", "transmissions", "datagrams", "bytes", "dropped", "seconds"):
    assert getattr(result, key) == summary[key]
assert result.late is None
assert 0 < result.settled["datagrams"] <= result.datagrams
assert 0 < result.tracking["within"] <= 1
assert result.radio["kind"] == "lora" and result.radio["joules"] > 0
seconds, transmissions, datagrams, max_error, potential = result.trace[-1][:5]
assert (seconds, datagrams, max_error) == (1200, result.datagrams, result.max_error)
assert (result.folder / "capture.pcapng").read_bytes().startswith(b"\n\r\r\n")
with np.load(result.folder / "frames.npz") as frames:
    assert frames["estimates"][-1].tolist() == list(result.estimates.values())
    assert frames["targets"][frames["target_rows"][-1]].tolist() == [3, 3, 3]
