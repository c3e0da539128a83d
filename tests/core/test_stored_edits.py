"""Edits of stored certificates that each meet one guard of `verify`. No solver runs here."""

import json

import pytest

import keybound as kb
from tests.support import ROOT

BEFORE, BOTH, DECOYS = "leaks-before", "passive-both-bases", "decoys-summed"
GONE = object()


def edited(name, path, change):
    certificate = part = json.loads((ROOT / f"tests/released/format-3/{name}.json").read_text(encoding="utf-8"))
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("/"))
    for key in parents:
        part = part[key]
    if change is GONE:
        del part[last]
    else:
        part[last] = change(part[last]) if callable(change) else change
    return certificate


@pytest.mark.parametrize(
    ("name", "path", "change", "message"),
    [
        (BEFORE, "result/key_rate", lambda rate: rate * 1.001, "claims key_rate"),
        (BEFORE, "result/single_photon_yield", 0, "claims single_photon_yield"),
        (BEFORE, "result/finite/key_bits", lambda bits: bits + 1, "claims finite.key_bits"),
        (BEFORE, "result/finite/leaked_bits", lambda bits: bits - 1, "claims finite.leaked_bits"),
        (BOTH, "result/finite/keys/1/key_bits", lambda bits: bits + 1, "claims finite.keys.X.key_bits"),
        (BOTH, "result/finite/keys", [], "which bases give key"),
        (BEFORE, "result/finite", GONE, "whether there is a finite run"),
        (BEFORE, "result/warnings", [], "leaves out the warning chosen-before"),
        (BEFORE, "study/finite/design", GONE, "finite.design: missing"),
        (BEFORE, "study/plan", {}, "no plan or block size"),
        (BEFORE, "study/data", GONE, "do not go together"),
        (DECOYS, "study/source/photon_cutoff", GONE, "photon_cutoff: missing"),
        (BEFORE, "data/rows", lambda rows: rows + rows[:1], "stands twice"),
        (BOTH, "keys/X", GONE, "another kind of study"),
        (BEFORE, "keys/Z/proof/rows/other", 0.0, "is unknown"),
        (BEFORE, "keys/Z/proof/omegas", [], "one phase"),
        (BEFORE, "asymptotic/witness", GONE, "no witness"),
    ],
)
def test_an_edit_is_refused_with_its_fault(name, path, change, message):
    with pytest.raises(kb.KeyboundError, match=message):
        kb.verify(edited(name, path, change))


def test_a_claim_of_less_key_holds_and_a_warning_of_ones_own_changes_nothing():
    proved = kb.verify(edited(BEFORE, "result/finite/key_bits", 1)).finite
    more = edited(BEFORE, "result/warnings", lambda warnings: [{"code": "own", "message": ""}, *warnings])
    assert kb.verify(more).finite == proved and proved.key_bits > 1


def test_counts_whose_bases_differ_give_no_finite_key():
    def weaker_z(rows):
        return [row | {"values": [n * 0.9 // 1 for n in row["values"]]} if row["basis"] == "Z" else row for row in rows]

    certificate = edited(BEFORE, "data/rows", weaker_z)
    del certificate["asymptotic"], certificate["keys"]["Z"]["reported"]
    claims = {"key_bits": 0, "sifted_bits": 0, "leaked_bits": 1e12, "forecast": True}
    codes = "basis-dependent-detection", "no-finite-key", "chosen-before"
    certificate["result"] = {"finite": claims, "warnings": [{"code": code, "message": ""} for code in codes]}
    found = kb.verify(certificate)
    assert (found.finite.key_bits, tuple(warning.code for warning in found.warnings)) == (0, codes)


def test_the_eigenvectors_of_a_mixed_state_pool_their_multipliers():
    def on_the_first(own):
        first, second = own["H, branch 0"], own["H, branch 1"]
        total = (first["alpha"] + second["alpha"]) * (1 + 1e-12)
        return own | {"H, branch 0": first | {"alpha": total}, "H, branch 1": second | {"alpha": 0.0}}

    certificate = edited("mixed-leak", "keys/Z/proof/components", on_the_first)
    certificate["result"]["finite"]["key_bits"] -= 100
    assert kb.verify(certificate).finite.key_bits > 0
