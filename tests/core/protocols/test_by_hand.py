"""Two senders who differ, against closed forms: equal ones would hide that one was taken for the other."""

import math

import pytest
from flint import arb
from scipy.stats import poisson

import keybound as kb
from keybound.core.balls import inner, precise
from keybound.core.protocols.assembly import VACUUM, ProblemOptions
from keybound.core.protocols.mode_pairing.deviation import deviation_budget
from keybound.core.protocols.pairs import photon_pairs
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.setup import parse

DECOYS = {"intensities": {"signal": 0.4, "decoy": 0.1, "vacuum": 0}}
ALICE, BOB = {"signal": 0.5, "decoy": 0.25, "vacuum": 0.25}, {"signal": 0.25, "decoy": 0.25, "vacuum": 0.5}
RUN = {"rounds": 1e6, "alice_probabilities": ALICE, "bob_probabilities": BOB}
PAIRING = {"postprocessing": {"pairing_interval": 10, "phase_slices": 8}}


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def setup_of(protocol, **tables):
    return parse(kb.Study(protocol=protocol, **tables))


def assembly_of(protocol, **tables):
    setup = setup_of(protocol, **tables)
    return setup.protocol.assembly(ProblemOptions(setup.parties, 3))


def test_two_mixed_states_are_a_mixture_of_all_pairs_of_branches():
    def sender(purity):
        return {"key": ["H", "V"], "states": {"H": {"bloch": [0, 0, purity]}, "V": [0, 1], "D": [0.6, 0.8]}}

    parts = assembly_of("mdi", source={"alice": sender(0.8), "bob": sender(0.5)}).parts((("H", None), ("H", None)))
    assert [float(part.fraction) for _, part in parts] == pytest.approx([0.675, 0.225, 0.075, 0.025])


def test_photon_numbers_that_may_occur_are_kept_though_none_is_sure():
    senders = setup_of("mdi", source={"intensities": {"signal": 1.0}, "g2": 0.1}).senders
    pairs, _ = photon_pairs(*senders, (("0", "signal"),) * 2, 2)
    expected = {(0, 0): 0.05**2, (0, 1): 0.05, (1, 0): 0.05, (1, 1): 1}
    assert {own: float(weight.most) for own, weight in pairs.items()} == pytest.approx(expected)


def test_the_phase_error_of_alices_vacuum_is_her_own_difference_for_each_bit_of_bobs():
    assembly = assembly_of("mdi", source=DECOYS | {"epsilon": 1e-3})
    bits, names = assembly.parties.key_settings, assembly.positions
    carrier = assembly.carrier(bits, dict.fromkeys(bits, arb(0.25)), (VACUUM, 0), [1.0, 2.0])
    name = "{} signal, n=0 & {} signal, n=0".format
    expected = [{names[name(0, bob)]: 1, names[name(1, bob)]: -1} for bob in (0, 1)]
    assert [projection.amplitudes for projection in carrier.errors[0].objective] == expected


def test_twin_fields_key_states_overlap_as_each_senders_coherent_states_do():
    assembly = assembly_of("twin-field", source=DECOYS | {"intensity": 0.1, "bob": {"intensity": 0.3}})
    kets = {a + b: assembly.parts(((a, None), (b, None)))[0][1].component.state for a in "01" for b in "01"}
    overlaps = [float(inner(kets["00"], kets[other])) for other in ("10", "01", "11")]
    assert overlaps == pytest.approx([math.exp(-0.2), math.exp(-0.6), math.exp(-0.8)])


def test_the_pairs_that_each_senders_own_probabilities_make():
    parties = setup_of("mode-pairing", source=DECOYS, finite=RUN, **PAIRING).parties
    expected = {
        (("0", "signal"), ("1", "decoy")): 0.5 * 0.25 * 0.25 * 0.5,
        (("+", "signal"), ("-", "signal")): 0.5**2 / 2 * 0.25**2 / 2 * 2 / 8,
        (("0", "signal"), ("+", "signal")): 0,
        (("+", "vacuum"), ("+", "vacuum")): 0,
    }
    assert {setting: float(parties.schedule.setting(setting)) for setting in expected} == expected
    assert parties.rate_unit == 10 * (2 * 0.5 * 0.25) * (2 * 0.25 * 0.5)


def pairs(*rows):
    table = CountTable("counts", tuple(CountRow((), (a, b), basis, None, (n, 0)) for basis, a, b, n in rows))
    return setup_of("mode-pairing", source=DECOYS, finite=RUN, **PAIRING).parties.all_events(table)


def test_no_pulse_is_in_two_pairs():
    assert len(pairs(("Z", "vacuum", "vacuum", 5), ("X", "vacuum", "vacuum", 5))) == 1
    assert pairs(("Z", "decoy", "decoy", 240_000))
    for rows, message in (
        ([("Z", "vacuum", "vacuum", 5), ("X", "vacuum", "vacuum", 6)], "the doubly empty pair"),
        ([("X", "decoy", "decoy", 130_000)], 'of "decoy" than Alice'),
        ([("Z", "signal", "signal", 130_000), ("Z", "decoy", "decoy", 130_000)], 'of "vacuum" than Alice'),
    ):
        with pytest.raises(kb.InputError, match=message):
            pairs(*rows)


def test_a_slice_flips_only_a_single_photon():
    assembly = assembly_of("mode-pairing", source=DECOYS, finite=RUN, **PAIRING)
    names = {part.name for _, part in assembly.parts((("+", "signal"),) * 2)}
    assert {"+, n=2 & -, n=1", "-, n=1 & +, n=2"} <= names
    assert not any("-, n=2" in name for name in names)


@pytest.mark.parametrize(("decoy", "interval"), [(0.1, 1000), (0.4, 1000), (0.1, 1)])
def test_the_side_channels_budget_with_rare_decoys(decoy, interval):
    source = {"intensities": {"signal": 0.4, "decoy": decoy, "vacuum": 0}, "alice": {"epsilon": 1e-5}}
    parties = setup_of("mode-pairing", source=source, postprocessing={"pairing_interval": interval}).parties
    analysed, sent = (
        [sum(float(share) * poisson.pmf(n, source["intensities"][name]) for name, share in own.items()) for n in (0, 1)]
        for own in (parties.analysed.by_round[0], {"signal": 0.5, "vacuum": 0.5})
    )
    root = max(a / b for a, b in zip(analysed, sent, strict=True))  # of the ratio for both senders
    expected = 1e-5 * min(2 * interval, (root + (1 + root) * math.sqrt(2e-5 * interval)) ** 2)
    assert float(deviation_budget(parties)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("finite", "message"),
    [
        ({"rounds": None, "sifted_bits": 1e6}, "fixed number of rounds"),
        ({"key_intensities": ["signal", "other"]}, "other"),
        ({"bob_probabilities": {"signal": 0.5, "vacuum": 0.5}}, "decoy"),
        (
            {"alice_probabilities": None, "intensity_probabilities": ALICE, "bob_probabilities": BOB | {"decoy": 1}},
            "sum",
        ),
    ],
)
def test_a_run_of_pairs_that_the_proof_does_not_cover(finite, message):
    with pytest.raises(kb.InputError, match=message):
        setup_of("mode-pairing", source=DECOYS, finite={k: v for k, v in (RUN | finite).items() if v is not None})
