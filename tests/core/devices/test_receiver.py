"""A described receiver against real ones in Fock space."""

import csv
import itertools
import json

import numpy as np
import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.finite.run import Run
from keybound.core.problem import Multipliers
from keybound.core.study.setup import parse
from tests.core.devices import optics
from tests.core.devices.eavesdropping import (
    BB84,
    DECOYS,
    KEY_BASIS,
    ROUNDS,
    against_receiver,
    channel,
    entropy,
    judged,
    shares_of_truth,
    source,
)
from tests.support import example, run, simulated_counts, with_counts

CHOICES = {"active": None, "90:10": 0.9, "50:50": 0.5, "30:70": 0.3}
SOURCES = {"single photons": {}, "decoys": {"intensities": DECOYS, "photon_cutoff": 4}}
SHIFTED = {"Z0": (0.9, 0.5), "Z1": (0.5, 0.9), "X0": (0.7, 0.7), "X1": (0.7, 0.7)}


@precise
def comparison(table):
    return parse(kb.Study(protocol="bb84", receiver=table)).parties.comparison


def slacks(receiver, bounds):
    """The least eigenvalues of Z − (g X − d − κ K) and, if there is an upper bound, of G X + d' − Z."""
    one = np.eye(len(receiver.z))
    differences = [receiver.z - bounds.least * receiver.x + bounds.deficit * one + bounds.cross * receiver.cross]
    if bounds.most is not None:
        differences.append(bounds.most * receiver.x + bounds.surplus * one - receiver.z)
    return [np.linalg.eigvalsh(difference)[0] for difference in differences]


@pytest.mark.parametrize("choice", CHOICES)
def test_the_operator_inequalities_hold(choice):
    for seed in range(12):
        table, receiver = optics.random_receiver(np.random.default_rng(seed), CHOICES[choice], 10 ** -(1 + seed % 4))
        assert min(slacks(receiver, comparison(table))) > -1e-12, seed


@pytest.mark.parametrize(
    ("key_basis", "field", "bolder"),
    [
        (None, "least", 1.01),
        (None, "deficit", 0.99),
        (None, "most", 0.99),
        (None, "surplus", 0.99),
        (0.9, "least", 1.01),
        (0.9, "deficit", 0.99),
        (0.5, "least", 1.01),
        (0.5, "cross", 0.9),
    ],
)
def test_a_receiver_at_the_edge_of_its_table_needs_every_term(key_basis, field, bolder):
    table = {"efficiency_tolerance": 0.25, "dark_count_probability": [1e-5, 1e-4]}
    table |= {"basis_choice": "passive", "key_basis": key_basis} if key_basis else {}
    bounds = comparison(table)
    efficiencies = {name: (0.6, 1) if name[0] == "Z" else (1, 0.6) for name in optics.DETECTORS}
    receivers = [
        optics.slotted(efficiencies, {"Z0": z, "Z1": z, "X0": x, "X1": x}, key_basis, most=4)
        for z, x in itertools.permutations((1e-5, 1e-4))
    ]
    assert min(min(slacks(receiver, bounds)) for receiver in receivers) > -1e-12
    changed = bounds._replace(**{field: getattr(bounds, field) * bolder})
    assert min(min(slacks(receiver, changed)) for receiver in receivers) < -1e-7


@pytest.mark.parametrize(("z", "x"), [(0.9, 0.5), (0.5, 0.9)])
def test_the_inequalities_hold_where_many_photons_saturate_the_better_basis(z, x):
    efficiency = {"Z0": z, "Z1": z, "X0": x, "X1": x}
    receiver = optics.slotted({name: (value, value) for name, value in efficiency.items()}, most=4)
    assert min(slacks(receiver, comparison({"efficiency": efficiency}))) > -1e-12


@pytest.mark.parametrize("x", [0.5, -0.5])
@precise
def test_a_finite_run_pays_for_dark_counts_when_it_leans_on_its_z_clicks(x):
    """Z may have d fewer dark clicks than g X, or d' more than G X. Neither is a term of a click, so Λ cannot pay."""
    darks = {"Z0": [1e-4, 5e-4], "Z1": 0, "X0": [2e-4, 3e-4], "X1": 0}
    design = {"rounds": 1e6, "alice_key_basis": 0.8, "bob_key_basis": 0.7}
    setup = parse(kb.Study(protocol="bb84", receiver={"dark_count_probability": darks}, finite=design))
    model = Run(setup, setup.predict()).model
    multipliers = Multipliers([x * event.is_key for event in model.events], [[[1], [0, 1]]], [], [])
    constant = 0.8 * 0.7 * abs(x) * (3e-4 - 1e-4 if x > 0 else 5e-4 - 2e-4)
    assert float(model.overhead({}, [0], multipliers) - 2) == pytest.approx(constant, rel=1e-6)


@pytest.mark.parametrize("light", SOURCES)
@pytest.mark.parametrize("choice", CHOICES)
def test_the_key_never_exceeds_the_truth(choice, light):
    shares = []
    for seed in range(4):
        generator = np.random.default_rng(seed)
        table, receiver = optics.random_receiver(generator, CHOICES[choice], 10 ** generator.uniform(-6, -3))
        shift, noise = generator.choice([0, 1, generator.random()]), 10 ** generator.uniform(-2, -0.7)
        attack = channel(generator.uniform(0.05, 0.9), shift, noise, generator)
        truth = against_receiver(source(BB84, SOURCES[light].get("intensities")), receiver, attack)
        own = SOURCES[light] | {"epsilon": 1e-8 * (seed % 2)}
        shares += shares_of_truth(truth, finite=seed < 2, receiver=table, source=own)
    assert 0.75 < max(shares) <= 1


@pytest.mark.parametrize("light", SOURCES)
@pytest.mark.parametrize("choice", ["active", "90:10", "50:50"])
def test_a_time_shift_beats_a_study_that_leaves_out_the_mismatch(choice, light):
    """Averaged over the two slots every detector has the efficiency 0.7, so the counts show nothing."""
    key_basis, dim = CHOICES[choice], {"signal": 0.02, "decoy": 0.004, "vacuum": 0}
    own = {"intensities": dim, "photon_cutoff": 4} if SOURCES[light] else {}
    receiver = optics.slotted(SHIFTED, 1e-8, key_basis)
    truth = against_receiver(source(BB84, own.get("intensities")), receiver, channel(0.5))
    table = {"basis_choice": "passive", "key_basis": key_basis, "dark_count_probability": 1e-8} if key_basis else {}
    assert min(shares_of_truth(truth, finite=True, source=own, receiver=table or None)) > 1.03
    described = shares_of_truth(truth, finite=True, source=own, receiver=table | {"efficiency_tolerance": 2 / 7})
    assert 0.5 < min(described) <= max(described) <= 1


@pytest.mark.parametrize("key_basis", [None, 0.8, 0.3])
def test_single_photons_give_the_closed_form(key_basis):
    """R = (g Y − deficit)[1 − h(g Y_ph / (g Y − deficit))] − Q h(e), with many dark counts and cross clicks."""
    table = {"efficiency_tolerance": 0.1, "dark_count_probability": [1e-3, 4e-3]}
    table |= {"basis_choice": "passive", "key_basis": key_basis} if key_basis else {}
    receiver = optics.slotted(dict.fromkeys(optics.DETECTORS, (1, 1)), 3e-3, key_basis)
    truth = against_receiver(source(BB84), receiver, channel(0.9))
    plus = next(row for row in csv.DictReader(truth.counts.splitlines()) if row["state"] + row["basis"] == "+X")
    right, wrong, cross = (float(plus.get(name, 0)) for name in ("detected_0", "detected_1", "cross_clicks"))
    c = 0.9 / 1.1 * (key_basis / (1 - key_basis) if key_basis else 1)
    dark_z, dark_x = 1 - (1 - 1e-3) ** 2, 1 - (1 - 4e-3) ** 2
    g = c * (1 - dark_x) if key_basis else c
    carriers = g * (right + wrong) - (c * dark_x - dark_z) - max(0, 1 - c) / 2 * cross
    errors = g * wrong / carriers
    if key_basis:  # the dark clicks that Z lacks are no phase errors
        deficit, in_z = c * dark_x - dark_z, receiver.z[0, 0] * 0.1 + receiver.z[1, 1] * 0.9
        no_click = (1 - right - wrong - cross - in_z) / (1 + deficit)
        errors -= (1 - dark_x) ** 2 * deficit / dark_x * 1e-3 * (1 - 4e-3 / 2) * no_click / carriers
    rate = carriers * (1 - entropy(np.diag([errors, 1 - errors]))) - truth.leak

    result = judged(truth, finite=True, receiver=table)
    assert result.key_rate == pytest.approx(rate, rel=1e-5)
    assert 1 - 3e-4 < result.finite.key_bits / (ROUNDS * KEY_BASIS * truth.sifting * rate) < 1
    assert kb.verify(json.loads(json.dumps(result.certificate))).finite == result.finite


@pytest.mark.parametrize("name", ["finite-bb84", "finite-decoy-bb84"])
@pytest.mark.parametrize(
    "table", [{}, {"efficiency": dict.fromkeys(optics.DETECTORS, 0.73)}, {"detection_ratio": [1, 1]}]
)
def test_identical_detectors_change_nothing(name, table):
    plain = kb.key_rate(example(name))
    described = kb.key_rate(kb.Study(**example(name).to_dict() | {"receiver": {"basis_choice": "active"} | table}))
    assert described.key_rate == pytest.approx(plain.key_rate, rel=1e-6)
    assert described.finite.key_bits == pytest.approx(plain.finite.key_bits, rel=1e-5)


def measured(real, stated):
    """A finite decoy run that the `real` receiver counted, with the study that says `stated`."""
    study = example("finite-decoy-bb84").to_dict()
    study["finite"].pop("bob_key_basis", None)
    darks = {"dark_count_probability": 1e-6}
    counts = simulated_counts(kb.Study(**study, receiver=darks | real), study["finite"]["rounds"])
    return with_counts(kb.Study(**study, receiver=darks | stated), counts)


def test_a_splitter_that_is_slightly_off_keeps_its_finite_key():
    real, stated = ({"basis_choice": "passive", "key_basis": share} for share in (0.899, 0.9))
    exact = kb.key_rate(measured(real, real))
    result = kb.key_rate(measured(real, stated | {"key_basis_tolerance": 0.002}))
    assert 0.95 * exact.finite.key_bits < result.finite.key_bits < exact.finite.key_bits
    assert not result.conditional
    assert not result.warnings


UNEQUAL = {"Z0": 0.5, "Z1": 0.5, "X0": 0.7, "X1": 0.7}
PASSIVE = {"basis_choice": "passive", "key_basis": 0.9}


@pytest.mark.parametrize(
    ("real", "stated"),
    [
        ({"efficiency": UNEQUAL}, {}),
        ({"efficiency": UNEQUAL}, {"efficiency_tolerance": 0.05}),
        ({"efficiency": UNEQUAL | {"Z0": 0.9, "Z1": 0.9}}, {"efficiency_tolerance": 0.05}),
        (PASSIVE | {"key_basis": 0.88}, PASSIVE | {"key_basis_tolerance": 0.002}),
        (PASSIVE | {"dark_count_probability": {"Z0": 0, "Z1": 0, "X0": 1e-4, "X1": 1e-4}}, PASSIVE),
    ],
)
def test_counts_that_break_the_description_exit_3(real, stated, tmp_path):
    study = measured(real, stated)
    tables = {name: table for name, table in study.to_dict().items() if name != "protocol"}
    (tmp_path / "study.toml").write_text(
        'protocol = "bb84"\n'
        + "".join(f"{name}.{key} = {_toml(value)}\n" for name, table in tables.items() for key, value in table.items())
    )
    code, out, err = run("rate", tmp_path / "study.toml")
    assert (code, out) == (3, "")
    assert "[receiver]" in err


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + "}"
    return json.dumps(value)


def test_unequal_bases_without_a_table_are_conditional_and_show_the_table():
    weak_z = optics.slotted({name: (value, value) for name, value in UNEQUAL.items()})
    truth = against_receiver(source(BB84), weak_z, channel(0.5))
    result = judged(truth)
    assert result.conditional
    assert any("[receiver]\n" in warning.message for warning in result.warnings)
    assert not judged(truth, receiver={"efficiency": UNEQUAL}).conditional


def test_a_balanced_splitter_with_mismatch_needs_its_cross_clicks():
    table, receiver = optics.random_receiver(np.random.default_rng(0), 0.5)
    truth = against_receiver(source(BB84), receiver, channel(0.5))
    without = "\n".join(line.rpartition(",")[0] for line in truth.counts.splitlines())
    with pytest.raises(kb.InputError, match=r'data.counts.*"cross_clicks" is missing.*Add it'):
        judged(truth._replace(counts=without), receiver=table)
