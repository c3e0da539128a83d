"""Finite proofs with multipliers written by hand, so that no solver's slack hides a wrong term."""

import math

import pytest
from flint import arb
from scipy.stats import entropy, poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.key import FiniteResult, key_length, reviewed
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof, count_factors, key_factors
from keybound.core.finite.run import NO_MISFIT, Misfit, Run
from keybound.core.problem import Multipliers, layout_of
from keybound.core.proof.witness import Witness
from keybound.core.protocols.assembly import KEY, VACUUM
from keybound.core.study.setup import parse

ROUNDS, LN2 = 1e6, math.log(2)
DESIGN = {"rounds": ROUNDS, "alice_key_basis": 0.8, "secrecy": 1e-3, "correctness": 1e-5, "design": "before"}
LINK = {"loss_db": 0, "detector_efficiency": 1, "dark_count_probability": 0, "misalignment": 0.02}
KEY_ROUNDS = 0.8 * 0.7
BUDGET = 2 * math.log(4 / 1e-3)
DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1}, "photon_cutoff": 1}
SHARES = {"bob_key_basis": 0.7, "intensity_probabilities": {"signal": 0.75, "decoy": 0.25}}
DARKS = {"dark_count_probability": [1e-3, 4e-3]}
RECEIVERS = {
    "identical": None,
    "active": DARKS | {"efficiency_tolerance": 0.1},
    "passive": DARKS | {"efficiency_tolerance": 0.1, "basis_choice": "passive", "key_basis": 0.3},
}


def forecast_run(protocol="bb84", finite=None, **tables):
    setup = parse(kb.Study(protocol=protocol, finite=DESIGN | (finite or {}), **{"channel": LINK} | tables))
    return Run(setup, setup.predict())


def qubit_run(receiver="identical"):
    return forecast_run(finite={} if receiver == "passive" else {"bob_key_basis": 0.7}, receiver=RECEIVERS[receiver])


def multipliers(run, size, x):
    """Λ = size on every sector, and x(event) on each event."""
    dimensions = [len(sector.kets[0]) for sector in layout_of(run.model.problem).sectors]
    reference = [[[0.0] * i + [size] for i in range(dimension)] for dimension in dimensions]
    return Multipliers([float(x(event)) for event in run.model.events], reference, [], [])


def test_the_factors_of_a_carrier():
    def numbers(factors):
        return {name: list(map(float, pair)) for name, pair in factors.items()}

    assert numbers(key_factors(2, [0.125, 0.5])) == {KEY: pytest.approx([1 / 1.75**2, 16]), VACUUM: [1, 1]}
    assert numbers(count_factors(0.5)) == {KEY: pytest.approx([1, math.exp(0.5)])}
    assert numbers(count_factors(-0.5)) == {KEY: pytest.approx([math.exp(-0.5)] * 2)}
    for exponent, guesses in ((0, [0.1]), (-1, [0.1]), (1, []), (1, [0]), (1, [0.1, 0.51]), (1, [0.1] * 3)):
        with pytest.raises(kb.CertificateError):
            key_factors(exponent, guesses)
    with pytest.raises(kb.CertificateError):
        count_factors(0)


@pytest.mark.parametrize(
    ("receiver", "x", "ok", "error"),
    [
        ("identical", -0.25, 0.9, 1.5),
        ("identical", 0.125, 1.75, 0.5),
        ("active", -0.25, 0.9, 1.5),
        ("active", 0.125, 1.75, 0.5),
        ("active", 0.125, 1.25, 1.5),
        ("passive", 0.125, 0.9, 1.5),  # a click sets the least Λ
        ("passive", 0.125, 0.9, 0.5),  # a cross click does
    ],
)
@precise
def test_the_least_overhead_of_ideal_states(receiver, x, ok, error):
    """Key rounds send half the identity, and |+⟩ or |−⟩ gives a phase error. Z ⪰ g X − d − κ K, Z ⪯ G X + d'."""
    run = qubit_run(receiver)
    least, deficit, cross, most, surplus = run.setup.parties.comparison
    share, lost = 0.8 if receiver == "passive" else KEY_ROUNDS, (1 - x) * max(0, 1 - min(ok, error))
    click = (1 - x) * (max(ok, error) - 1) * least - x * (least if x > 0 else most)
    size = share / 2 * max(click, (x + lost) * cross)
    constant = share * (lost * deficit + (x * deficit if x > 0 else -x * surplus))

    def overhead(size):
        own = multipliers(run, size, lambda event: x * event.is_key)
        return float(run.model.overhead({KEY: (arb(ok), arb(error))}, [0], own))

    assert overhead(size * (1 + 1e-9)) == pytest.approx(2 * size + constant, rel=1e-8)
    with pytest.raises(kb.CertificateError, match="operator inequality"):
        overhead(size * (1 - 1e-9))


@pytest.mark.parametrize(("receiver", "x", "reason"), [("identical", 1, "not below 1"), ("passive", -0.01, "splitter")])
@precise
def test_an_x_with_no_meaning_is_refused_however_much_is_paid(receiver, x, reason):
    run = qubit_run(receiver)
    with pytest.raises(kb.CertificateError, match=reason):
        run.model.overhead({}, [0], multipliers(run, 10, lambda event: x * event.is_key))


@precise
def test_an_uncertain_intensity_has_its_least_weights_and_its_greatest():
    model = forecast_run(finite=SHARES, source=DECOYS | {"intensity_tolerance": 0.2}).model
    index = next(index for index, event in enumerate(model.events) if event.is_key)
    weights = [[*poisson.pmf([0, 1], mean), poisson.sf(1, mean)] for mean in (0.4, 0.6)]
    for row, end in ((index, min), (model.limits[index].most, max)):
        total = sum(float(term.weight) for term in model.problem.rows[row].terms)
        assert total == pytest.approx(2 * KEY_ROUNDS * 0.75 * sum(map(end, *weights)), rel=1e-9)  # for two outcomes


@pytest.mark.parametrize("length", [0, 2])
def test_the_bounds_are_markovs_inequality(length):
    run = forecast_run(finite={"bob_key_basis": 0.7}, source={"correlation_length": length})
    own, misfit = multipliers(run, 0.25, lambda event: -0.125 * event.is_key), Misfit(arb(7))
    smoothing = 1e-3 / 4 / (3 * length + 1)
    evidence = ROUNDS * (KEY_ROUNDS * math.log(1.125) - 0.5) + 2 * (length + 1) * math.log(smoothing) - 7
    for a in (0.25, -0.25):
        assert float(run.count(CountProof(a, own), [0], misfit)) == pytest.approx(-evidence / a, rel=1e-12)
    score = evidence / (0.25 * LN2) - length * math.log2(2 / smoothing**2)
    assert float(run.score(KeyProof(0.25, [0.25], own), [0], misfit)) == pytest.approx(score, rel=1e-12)


@pytest.mark.parametrize(
    ("tables", "signs"),
    [
        ({}, (1,)),
        ({"source": DECOYS, "finite": SHARES}, (1, -1)),
        ({"receiver": RECEIVERS["active"]}, (1, -1)),
        ({"finite": {"alice_key_basis": None, "probabilities": {"0": 0.5, "1": 0.3, "X": 0.2}}}, (1, -1)),
    ],
)
def test_the_carriers_need_a_bound_unless_they_are_all_the_sifted_bits(tables, signs):
    assert forecast_run(**tables).count_signs == signs


@pytest.mark.parametrize("receiver", ["identical", "active"])
@pytest.mark.parametrize("clicks", [0.01, 0.49])
def test_the_misfit_is_the_divergence_from_the_nearest_means(receiver, clicks):
    """The witness gives each outcome with one probability, whatever the state."""
    run = forecast_run(finite={"bob_key_basis": 0.7}, receiver=RECEIVERS[receiver], channel=LINK | {"loss_db": 10})
    least, deficit, _, most, surplus = run.setup.parties.comparison
    expected = 0
    for basis, cells, count, _ in run.tally.events:
        sent = {setting: 0.4 if setting[0][0] in "01" else 0.1 for setting, _ in cells}
        if basis == "X":
            mean = ROUNDS * 0.3 * clicks * sum(sent[setting] for setting, _ in cells)
        else:
            chance = 2 * clicks * most + surplus if clicks < 0.05 else 2 * clicks * least - deficit
            mean = ROUNDS * 0.7 * sum(sent.values()) * chance
        expected += float(count) * math.log(float(count) / mean) - float(count) + mean
    rows = [[math.sqrt(clicks), 0], [0, math.sqrt(clicks)]]
    assert float(run.misfit(Witness([[rows, rows]], [])).divergence) == pytest.approx(expected, rel=1e-9)


def shor_preskill(run, error, right):
    """x on the X results that cancels the factors of the key rounds, for which ideal states need no Λ."""

    def x(event):
        ((((state, _),), outcome), *_) = event.cells
        return 0 if event.basis == "Z" or state in "01" else (right, error)[(state == "-") != outcome]

    return multipliers(run, 1e-12, lambda event: x(event) * KEY_ROUNDS / (0.2 * 0.3))


@pytest.mark.parametrize("leaked", [None, 90_000])
def test_the_key_length_of_ideal_states(leaked):
    run = forecast_run(finite={"bob_key_basis": 0.7, "leaked_bits": leaked})
    s, guess, a, odds = 0.01, 0.02, 0.03, KEY_ROUNDS / 0.06
    right, error = (2 * (1 - guess)) ** -s - 1, (2 * guess) ** -s - 1
    count = CountProof(a, shor_preskill(run, math.expm1(a), 0))
    found = key_length(run, RunProof([count], KeyProof(s, [guess], shor_preskill(run, error, right)), [0]))

    tests, sifted = 0.06 * ROUNDS, KEY_ROUNDS * ROUNDS
    score = (tests * (0.02 * math.log1p(-odds * error) + 0.98 * math.log1p(-odds * right)) - BUDGET) / (s * LN2)
    phase_errors = (BUDGET - 0.02 * tests * math.log1p(-odds * math.expm1(a))) / a
    leak = leaked or 1.16 * sifted * entropy([0.02, 0.98], base=2)
    assert found.key_bits == math.floor(score - leak - 2 * math.log2(1e3) - math.log2(2e5)) > 0
    assert found.phase_error_rate == pytest.approx(phase_errors / sifted, rel=1e-7)
    assert (found.sifted_bits, found.key_carrying_bits, found.leaked_bits) == pytest.approx((sifted, sifted, leak))
    assert found.forecast


def test_a_proof_that_shows_no_carriers_gives_no_key():
    run = qubit_run("active")
    idle = multipliers(run, 0.5, lambda event: 0)
    errors, carriers, key = CountProof(0.5, idle), CountProof(-0.5, idle), KeyProof(0.5, [0.25], idle)
    assert run.count(carriers, [0], NO_MISFIT) < 0
    found = key_length(run, RunProof([errors, carriers], key, [0]))
    assert (found.key_bits, found.key_carrying_bits, found.phase_error_rate) == (0, 0, 1)
    for counts in ([errors], [errors, errors], [carriers, errors]):
        with pytest.raises(kb.CertificateError, match="from below"):
            key_length(run, RunProof(counts, key, [0]))


def test_a_key_is_withheld_where_the_bases_are_in_doubt_and_a_leak_below_shannons_is_flagged():
    tally = qubit_run().tally
    limit = KEY_ROUNDS * ROUNDS * entropy([0.02, 0.98], base=2)
    enough, short = (FiniteResult(1000, 0.02, 5e5, 5e5, limit + extra, False) for extra in (1, -1))
    assert reviewed(enough, tally, False) == (enough, ())
    assert [warning.code for warning in reviewed(short, tally, False)[1]] == ["leak-too-small"]
    assert reviewed(enough, tally, True)[0] == FiniteResult(0, 1, 5e5, 0, limit + 1, False)
