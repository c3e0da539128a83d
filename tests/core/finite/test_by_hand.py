"""Finite proofs with multipliers written by hand, so that no solver's slack hides a wrong term."""

import math

import pytest
from flint import arb
from scipy.stats import entropy, poisson

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.key import FiniteResult, key_length, reviewed
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof, count_gains, key_gains
from keybound.core.finite.run import NO_MISFIT, Misfit, Run
from keybound.core.legacy.devices import OldDetectors
from keybound.core.problem import Multipliers, layout_of
from keybound.core.proof.witness import Witness
from keybound.core.study.setup import parse

ROUNDS, LN2 = 1e6, math.log(2)
DESIGN = {"rounds": ROUNDS, "alice_key_basis": 0.8, "secrecy": 1e-3, "correctness": 1e-5, "design": "before"}
LINK = {"loss_db": 0, "detector_efficiency": 1, "dark_count_probability": 0, "misalignment": 0.02}
KEY_ROUNDS = 0.8 * 0.7
BUDGET = math.log(1e3)
DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1}, "photon_cutoff": 1}
SHARES = {"bob_key_basis": 0.7, "intensity_probabilities": {"signal": 0.75, "decoy": 0.25}}
DARKS = {"dark_count_probability": [1e-3, 4e-3]}
RECEIVERS = {
    "identical": None,
    "active": DARKS | {"efficiency_tolerance": 0.1},
    "passive": DARKS | {"efficiency_tolerance": 0.1, "basis_choice": "passive", "key_basis": 0.3},
}


def forecast_run(protocol="bb84", finite=None, devices=None, **tables):
    study = kb.Study(protocol=protocol, finite=DESIGN | (finite or {}), **{"channel": LINK} | tables)
    setup = parse(study, **devices or {})
    return Run(setup, setup.predict())


def qubit_run(receiver="identical"):
    """A splitter is as format 2 has it, where Z is only compared with X."""
    finite = {} if receiver == "passive" else {"bob_key_basis": 0.7}
    return forecast_run(finite=finite, devices={"receiver": OldDetectors}, receiver=RECEIVERS[receiver])


def multipliers(run, size, x):
    """Λ = size on every sector, and x(event) on each event."""
    dimensions = [len(sector.kets[0]) for sector in layout_of(run.model.problem).sectors]
    reference = [[[0.0] * i + [size] for i in range(dimension)] for dimension in dimensions]
    return Multipliers([float(x(event)) for event in run.model.events], reference, [], [])


def test_the_factors_of_a_carrier():
    def factors(gains):
        return [[float(gain) + 1 for gain in pair] for pair in gains.values()]

    expected = [1.75**-0.5, 2], [0.5**-0.5, 1.5**-0.5], [1, 1]
    assert factors(key_gains(0.5, [0.125, 0.75, 0.5])) == list(map(pytest.approx, expected))
    assert factors(count_gains(0.5)) == [pytest.approx([1, math.exp(0.5)])] * 2
    assert factors(count_gains(-0.5)) == [pytest.approx([math.exp(-0.5)] * 2)] * 2
    for exponent in (0, -1, math.nextafter(0.5, 1)):
        with pytest.raises(kb.CertificateError, match="exponent s"):
            key_gains(exponent, [0.1, 0.1])
    for guesses in ([], [0.1], [0.1, 0], [1, 0.1], [0.1, 0.1, -0.1], [0.1] * 4):
        with pytest.raises(kb.CertificateError, match="guess"):
            key_gains(0.5, guesses)
    with pytest.raises(kb.CertificateError):
        count_gains(0)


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
        return float(run.model.overhead(dict.fromkeys((0, 1), (arb(ok) - 1, arb(error) - 1)), [0], own))

    assert overhead(size * (1 + 1e-9)) == pytest.approx(2 * size + constant, rel=1e-8)
    with pytest.raises(kb.CertificateError, match="operator inequality"):
        overhead(size * (1 - 1e-9))


@pytest.mark.parametrize(
    ("receiver", "x", "reason"), [("identical", 1, "not below 1"), ("passive", -0.01, "no upper bound")]
)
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
    evidence = ROUNDS * (KEY_ROUNDS * math.log(1.125) - 0.5) - (length + 1) * BUDGET - 7
    for a in (0.25, -0.25):
        assert float(run.count(CountProof(a, own), [0], misfit)) == pytest.approx(-evidence / a, rel=1e-12)
    score = evidence / (0.25 * LN2)
    assert float(run.score(KeyProof(0.25, [0.25, 0.25], [0], own), misfit)) == pytest.approx(score, rel=1e-12)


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
    for basis, cells, count, *_ in run.tally.events:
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
    found = key_length(run, RunProof(KeyProof(s, [guess] * 2, [0], shor_preskill(run, error, right)), [count]))

    tests, sifted = 0.06 * ROUNDS, KEY_ROUNDS * ROUNDS
    score = (tests * (0.02 * math.log1p(-odds * error) + 0.98 * math.log1p(-odds * right)) - BUDGET) / (s * LN2)
    phase_errors = (BUDGET - 0.02 * tests * math.log1p(-odds * math.expm1(a))) / a
    leak = leaked or 1.16 * sifted * entropy([0.02, 0.98], base=2)
    assert found.key_bits == math.floor(score - leak - math.log2(2e5)) > 0
    assert found.phase_error_rate == pytest.approx(phase_errors / sifted, rel=1e-7)
    assert (found.sifted_bits, found.key_carrying_bits, found.leaked_bits) == pytest.approx((sifted, sifted, leak))
    assert found.forecast


def test_a_proof_that_shows_no_carriers_gives_no_key():
    run = qubit_run("active")
    idle = multipliers(run, 0.5, lambda event: 0)
    errors, carriers, key = CountProof(0.5, idle), CountProof(-0.5, idle), KeyProof(0.5, [0.25] * 2, [0], idle)
    assert run.count(carriers, [0], NO_MISFIT) < 0
    found = key_length(run, RunProof(key, [errors, carriers]))
    assert (found.key_bits, found.key_carrying_bits, found.phase_error_rate) == (0, 0, 1)
    for counts in ([errors], [errors, errors], [carriers, errors]):
        with pytest.raises(kb.CertificateError, match="from below"):
            key_length(run, RunProof(key, counts))


def test_a_key_is_withheld_where_the_bases_are_in_doubt_and_a_leak_below_shannons_is_flagged():
    limit, key = KEY_ROUNDS * ROUNDS * entropy([0.02, 0.98], base=2), FiniteResult(1000, 0.02, 5e5, 5e5, 7, False)
    enough, short = (forecast_run(finite={"bob_key_basis": 0.7, "leaked_bits": limit + extra}) for extra in (1, -1))
    assert reviewed([(enough, key)], False) == (key, ())
    assert [warning.code for warning in reviewed([(short, key)], False)[1]] == ["leak-too-small"]
    assert reviewed([(enough, key)], True)[0] == FiniteResult(0, 1, 5e5, 0, 7, False)


@precise
def test_a_shortfall_is_charged_at_the_least_factor_of_either_result():
    run = qubit_run("active")
    own, deficit = multipliers(run, 1, lambda event: 0), run.setup.parties.comparison.deficit
    for least in ((0, 0), (0, 1), (1, 0), (1, 1)):
        gains = {k: tuple(arb(-0.5 if (k, a) == least else -0.125) for a in (0, 1)) for k in (0, 1)}
        assert float(run.model.overhead(gains, [0], own)) == pytest.approx(2 + 0.5 * KEY_ROUNDS * deficit, rel=1e-12)
