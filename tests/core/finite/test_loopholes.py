"""A certificate that held with too much key, and a choice that could see the key's bit errors."""

from unittest import mock

import pytest
from flint import arb

import keybound as kb
from keybound.core.statistics.schedule import Schedule
from keybound.rates.resolution import resolve
from tests.support import example, with_counts


def test_a_null_cannot_let_bob_measure_in_both_bases_at_once():
    with mock.patch.object(Schedule, "kept", lambda *_: arb(1)):
        certificate = kb.key_rate(example("finite-bb84", {"finite.rounds": 1e5})).certificate
    certificate["study"]["finite"]["bob_key_basis"] = None
    with pytest.raises((kb.CertificateError, kb.InputError)):
        kb.verify(certificate)


def test_the_cutoff_does_not_see_which_key_rounds_were_errors():
    study = kb.Study(
        protocol="mdi",
        source={"intensities": {"signal": 0.4, "decoy": 0.05}},
        finite={"rounds": 1e12, "probabilities": {"0": {"signal": 0.55}, "1": {"signal": 0.05}, "X": {"decoy": 0.4}}},
    )
    rows = ["alice,bob,alice_intensity,bob_intensity,detected_singlet,detected_triplet"]
    rows += [f"{a},{b},decoy,decoy,4000000,4000000" for a in "+-" for b in "+-"]
    cutoffs = set()
    for errors in (0, 10**7, 10**8):  # the totals by announcement stay the same
        key = {"0,0": 0, "0,1": 10**8 - errors, "1,0": 10**8, "1,1": errors}
        counts = rows + [f"{pair},signal,signal,{count},{count}" for pair, count in key.items()]
        cutoffs.add(resolve(with_counts(study, "\n".join(counts))).setup.cutoff)
    assert len(cutoffs) == 1
