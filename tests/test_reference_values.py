"""Studies whose answers were computed apart from keybound: in 256 bits on dense blocks, or in doubles."""

import json
from pathlib import Path

import pytest

import keybound as kb

ENTRIES = json.loads((Path(__file__).parent / "reference" / "values.json").read_text())
# (relative, absolute): the most that a value may be on the unsafe side, and the most that it may be looser.
TOLERANCES = {"256-bit": ((1e-8, 1e-15), (1e-5, 1e-12)), "double": ((1e-4, 0), (1e-3, 0))}


@pytest.mark.parametrize("entry", ENTRIES, ids=[f"{n}-{entry['study']['protocol']}" for n, entry in enumerate(ENTRIES)])
def test_reference_value(entry):
    result = kb.key_rate(kb.Study(**entry["study"]))
    unsafe, loose = TOLERANCES[entry["method"]]
    for name, truth in entry["values"].items():
        value = getattr(result, "paper_key_rate" if name == "key_rate" else name)
        if name == "phase_error_rate":
            value, truth = min(value, 0.5), min(truth, 0.5)
        caution = value - truth if name.endswith("error_rate") else truth - value
        assert -(unsafe[0] * truth + unsafe[1]) <= caution <= loose[0] * truth + loose[1], name
    assert result.key_rate >= result.paper_key_rate
    assert kb.verify(json.loads(json.dumps(result.certificate))).key_rate == result.key_rate
