"""What a table shows of Bob's two bases, and what a finite run may take for counted."""

import math
import re
from dataclasses import replace

import pytest

import keybound as kb
from keybound.core.statistics.counts import check_table
from keybound.rates.resolution import resolve

DESIGN = {"Z": {"signal": 0.6, "faint": 0.05, "vacuum": 0.05}, "X": {"decoy": 0.2, "faint": 0.05, "vacuum": 0.05}}


def run(faint):
    """Return a run whose Z detectors register 10 % less light than those in X, with the same dark counts."""
    intensities, rows = {"signal": 0.6, "decoy": 0.1, "faint": faint, "vacuum": 0}, []
    for basis, efficiency in (("Z", 0.018), ("X", 0.02)):
        for name, share in DESIGN[basis].items():
            sent, light = round(1e10 * share / 2), -math.expm1(-efficiency * intensities[name])
            counts = {"detections": round(sent * (light + 2e-6)), "errors": round(sent * (0.005 * light + 1e-6))}
            rows.append({"basis": basis, "intensity": name, "sent": sent} | counts)
    finite = {"rounds": 1e10, "bob_key_basis": 0.5, "probabilities": DESIGN}
    return kb.Study(protocol="bb84", source={"intensities": intensities}, finite=finite, data={"counts": rows})


@pytest.mark.parametrize("faint", [0, 1e-5])
def test_rows_of_dark_counts_do_not_compare_the_bases(faint):
    result = kb.key_rate(run(faint))
    assert result.finite.key_bits == 0
    assert {"basis-independence-untested", "no-finite-key"} <= {warning.code for warning in result.warnings}
    assert not any("as often as X" in line for line in result.assumptions)


@pytest.mark.parametrize("count", [400, 40_000])
def test_the_result_says_how_closely_the_bases_agree(count):
    counts = f"basis,sent,detections,errors\nZ,{10**8},{count},0\nX,{10**8},{count},0"
    text = " ".join(kb.key_rate(kb.Study(protocol="bb84", data={"counts": counts})).assumptions)
    least, most = map(float, re.search(r"Z clicks (\S+) to (\S+) times as often as X", text).groups())
    width = 2 * 6.57 / math.sqrt(count)  # each count is off by at most the normal quantile of 2.5e-11
    assert (-math.log(least), math.log(most)) == pytest.approx((width, width), rel=0.03)


def test_a_fraction_was_not_counted():
    setup, table, _, _ = resolve(run(0))
    first, *others = table.rows
    edited = replace(table, rows=(replace(first, values=(first.values[0] + 0.5, first.values[1])), *others))
    check_table(table, setup.vocabulary)
    with pytest.raises(kb.InputError, match="not a whole number"):
        check_table(edited, setup.vocabulary)
