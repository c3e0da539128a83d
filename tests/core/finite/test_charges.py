"""What a run is charged for its witness, its design, its senders and its format, on proofs written by hand."""

import json
import math
from dataclasses import replace

import pytest
from flint import arb
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.key import key_length
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof
from keybound.core.finite.run import NO_MISFIT, Misfit, Run
from keybound.core.proof.witness import Witness
from keybound.core.protocols.assembly import KEY, VACUUM
from keybound.rates.resolution import resolve
from tests.core.finite.rounds import hashing
from tests.core.finite.test_by_hand import (
    BUDGET,
    DECOYS,
    DESIGN,
    LN2,
    ROUNDS,
    SHARES,
    forecast_run,
    multipliers,
    shor_preskill,
)
from tests.support import ROOT, with_counts

TWIN = {"intensity": 0.02, "intensities": {"weak": 0.01, "vacuum": 0}, "photon_cutoff": 1}
TWIN_DESIGN = {"alice_key_basis": None, "probabilities": {"Z": 0.8, "X": {"weak": 0.1, "vacuum": 0.1}}}
COUNTS = "basis,detections,errors\nZ,280000,0\nX,30000,0"
HALF = [[0.5, 0], [0, 0.5]]
BLIND = Witness([[HALF, HALF]], [])  # each outcome has the probability 1/4, whatever the state


def measured_run(**finite):
    """Half of all rounds click, and none has an error."""
    design = DESIGN | {"bob_key_basis": 0.7} | finite
    study = kb.Study(protocol="bb84", source={"omega": 0}, finite=design)
    setup, table, _, _ = resolve(with_counts(study, COUNTS))
    return Run(setup, table)


def test_a_witness_that_fits_badly_costs_its_divergence():
    run, s, guess = measured_run(leaked_bits=0), 0.01, 0.02
    right, error = (2 * (1 - guess)) ** -s - 1, (2 * guess) ** -s - 1
    count, key = (
        CountProof(0.05, shor_preskill(run, 0.06, 0)),
        KeyProof(s, [guess] * 2, [0], shor_preskill(run, error, right)),
    )
    # |+⟩ and |−⟩ give the right outcome in half of the rounds, and the wrong one never.
    exact = Witness([[[[0.5, 0.5]], [[0.5, -0.5]]]], [])
    found = key_length(run, RunProof(key, [count], exact))
    score = (30_000 * math.log1p(-right * 0.56 / 0.06) - BUDGET) / (s * LN2)
    assert found.key_bits == math.floor(score - hashing(DESIGN))
    assert not found.forecast
    blind = key_length(run, RunProof(key, [count], BLIND))
    assert blind.key_bits == 0 < found.key_bits
    assert float(run.misfit(exact).divergence) == pytest.approx(0, abs=1e-9)
    assert float(run.misfit(BLIND).divergence) == pytest.approx(30_000 * LN2)
    with pytest.raises(kb.CertificateError, match="no witness"):
        key_length(run, RunProof(key, [count]))
    with pytest.raises(kb.CertificateError, match="operator inequality"):
        key_length(run, RunProof(key._replace(omegas=[math.pi]), [count], exact))


@pytest.mark.parametrize("design", ["after", None])
def test_a_proof_for_measured_counts_pays_for_its_code_unless_it_came_before(design):
    before, after = measured_run(), measured_run(design=design)
    proof = CountProof(0.25, multipliers(after, 0.25, lambda event: 0))
    bits = 1 + (7 + 2) + 1 + 2  # ω = 0; a = 2^−2; no unmatched family; two families that are zero
    difference = after.count(proof, [0], NO_MISFIT) - before.count(proof, [0], NO_MISFIT)
    assert float(difference) == pytest.approx(bits * LN2 / 0.25)


@pytest.mark.parametrize("sender", ["alice", "bob"])
def test_the_sender_with_the_longer_memory_sets_the_budget(sender):
    run = forecast_run("mdi", source={sender: {"correlation_length": 2}})
    assert float(run.budget()) == pytest.approx(3 * BUDGET)


@precise
def test_a_witness_pays_for_what_it_misses_of_an_identity():
    run = forecast_run("twin-field", TWIN_DESIGN, source=TWIN, channel={"loss_db": 10})
    idle, count = multipliers(run, 2, lambda event: 0), len(run.model.identities)
    proof = CountProof(0.5, replace(idle, rows=[*idle.rows, 0.5, -0.25, *[0] * (count - 2)]))
    exact, off = (run.count(proof, [0, 0], Misfit(arb(0), [arb(miss)] * count)) for miss in (0, 1e-7))
    assert float(off - exact) == pytest.approx(ROUNDS * 1e-7 * 0.75 / 0.5)


@pytest.mark.parametrize("sender", ["alice", "bob"])
@precise
def test_one_senders_tolerance_gives_a_test_event_its_greatest_weights(sender):
    source = TWIN | {sender: {"intensity_tolerance": 0.2}}
    model = forecast_run("twin-field", TWIN_DESIGN, source=source, channel={"loss_db": 10}).model
    for event, limits in zip(model.events, model.limits, strict=True):
        (setting, outcome), *_ = event.cells
        if [name for _, name in setting] == ["weak", "weak"]:
            terms = model.problem.rows[limits.most].terms
            assert {term.outcome for term in terms} == {outcome}
            vacuum = math.exp(-0.008 - 0.01)  # is likeliest at the least intensity
            assert max(float(term.weight) for term in terms) == pytest.approx(0.1 * 0.1 * vacuum, rel=1e-9)
            return
    pytest.fail("no event has two weak pulses")


@precise
def test_a_carrier_has_the_class_of_its_photon_number_and_the_event_of_its_announcement():
    decoys = forecast_run(finite=SHARES, source=DECOYS).model
    shares = {piece.kind[0]: float(piece.carrier.share) for piece in decoys.pieces([0])}
    assert shares == pytest.approx({KEY: 0.42 * poisson.pmf(1, 0.5), VACUUM: 0.42 * poisson.pmf(0, 0.5)})
    relay = forecast_run("mdi").model
    outcomes = [
        (set(piece.results), {outcome for _, outcome in relay.events[piece.event].cells})
        for piece in relay.pieces([0, 0])
    ]
    assert outcomes == [({0}, {0}), ({1}, {1})]


@pytest.mark.parametrize("name", ["finite-coherent-mdi", "finite-decoy-bb84"])
def test_format_one_proves_the_key_that_its_release_stored_and_no_more(name):
    certificate = json.loads((ROOT / f"tests/released/format-1/{name}.json").read_text())
    assert kb.verify(certificate).to_dict()["finite"] == pytest.approx(certificate["result"]["finite"], rel=1e-9)


def test_counts_from_a_printed_ratio_or_with_one_error_bar_give_no_finite_key():
    setup, table, _, _ = resolve(with_counts(kb.Study(protocol="bb84", finite=DESIGN | {"bob_key_basis": 0.7}), COUNTS))
    barred = replace(table, rows=(replace(table.rows[0], bars=(1, 1)), table.rows[1]))
    for rounded in (replace(table, from_ratios=True), barred):
        with pytest.raises(kb.InputError, match="needs the counts themselves"):
            Run(setup, rounded)
