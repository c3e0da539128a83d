"""What a design and a count table mean, on numbers small enough to work out by hand. No solver runs here."""

import math

import pytest
from scipy.stats import beta

import keybound as kb
from keybound.core.balls import precise
from keybound.core.errors import ConflictError
from keybound.core.finite.run import runs
from keybound.core.proof.key_rate import Interval
from keybound.core.schema.data import Data
from keybound.core.statistics import bases
from keybound.core.statistics.balance import key_balance
from keybound.core.statistics.bases import BASIS_DEPENDENT, BASIS_UNTESTED
from keybound.core.statistics.counts import CountRow, CountTable, check_table
from keybound.core.statistics.coverage import check_schedule, key_rows
from keybound.core.statistics.dark_counts import credits_dark_counts
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.statistics.observations import observe
from keybound.core.study.setup import parse

RUN = {"rounds": 10**6, "alice_key_basis": 0.5}
DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}, "photon_cutoff": 1}
SHARES = {"intensity_probabilities": {"signal": 0.5, "decoy": 0.25, "vacuum": 0.25}}
SPLITTER = {"basis_choice": "passive", "key_basis": 0.8, "dark_count_probability": 1e-3}
HOLD_OFF = {"dead_time_rule": "hold-off", "dead_time_s": 1e-7}
CLOCK = {"channel": {"clock_hz": 1e8}}
AFTERPULSES = CLOCK | {"receiver": SPLITTER | HOLD_OFF | {"afterpulse_probability": 0.01}}
VETO = CLOCK | {"receiver": SPLITTER | HOLD_OFF | {"dead_time_rule": "veto"}}
DATA = Data(counts="unread", failure_probability=1e-3)


@pytest.fixture(autouse=True)
def _precisely():
    with precise:
        yield


def setup_of(protocol="bb84", **tables):
    return parse(kb.Study(protocol=protocol, **tables))


def row(basis, detections, errors, sent=None, intensity=None, state=None, **more):
    return CountRow((state,) if state else (), (intensity,), basis, sent, (detections, errors), **more)


def table(*rows):
    return CountTable("counts", rows)


def test_a_designs_probabilities():
    finite = {"rounds": 1e6, "discard": 0.25, "bob_key_basis": 0.75}
    finite["probabilities"] = {"Z": {"signal": 0.5}, "+": {"signal": 0.125, "decoy": 0.25}, "-": {"vacuum": 0.125}}
    schedule = setup_of(source=DECOYS, finite=finite).parties.schedule
    pulses = ("0", "signal"), ("1", "signal"), ("+", "decoy"), ("-", "vacuum"), ("-", "decoy")
    assert [float(schedule.setting((pulse,))) for pulse in pulses] == [0.25, 0.25, 0.25, 0.125, 0]
    assert [float(schedule.kept(basis)) for basis in ("Z", "X", None)] == [0.5625, 0.1875, 0.75]


def test_probabilities_that_nearly_sum_to_one_are_scaled_to_one():
    by_basis = SHARES | {"intensity_probabilities": {"signal": 0.5, "decoy": 0.25, "vacuum": 0.25 + 5e-10}}
    for source, finite in ((DECOYS, by_basis), ({}, {"probabilities": {"Z": 0.5, "X": 0.5 + 5e-10}})):
        (pulses,) = setup_of(source=source, finite={"rounds": 1e6} | finite).parties.schedule.pulses
        assert abs(sum(pulses.values()) - 1) < 1e-30


@pytest.mark.parametrize(
    ("tables", "rows", "message"),
    [
        ({}, [row("Z", 5, 1, 10), row("X", 0.5, 0.1)], "not of the same form"),
        ({}, [row("Z", 5, 1, 10), row("Z", 5, 1, 10)], "stands twice"),
        ({}, [row("Z", 5, 1, 10, bars=(0.1, 0.1))], "an error bar among counts"),
        ({}, [row("Z", 0.5, 0.1, bars=(0.1, 1.5))], "between 0 and 1"),
        ({}, [row("Z", 0.5, 0.1, bars=(-0.1, 0.1))], "between 0 and 1"),
        ({"finite": RUN}, [row("Z", 5, 1.5, 10)], "it was not counted"),
        ({"finite": RUN}, [row("Z", 5.5, 1)], "among counts without"),
        ({}, [row("Z", 0, 0, 0)], "a number of pulses"),
        ({}, [row("Z", 5, -1, 10)], "from 0 upward"),
        ({}, [row("X", 5, None, 10, state="+")], "from 0 upward"),
        ({}, [row("Z", 5, 6, 10)], "errors exceed"),
        ({}, [row("Z", 11, 0, 10)], "detections exceed"),
        ({}, [row("X", 6, 5, 10, state="+")], "detections exceed"),
        ({}, [row("Z", 1.5, 0.1)], "exceeds 1"),
        ({"finite": RUN}, [row("X", 0.75, 0.5, state="+")], "exceeds 1"),
        ({}, [row(None, 5, 1, 10, state="0")], '"basis": missing'),
        ({}, [row("Z", 5, 1, 10, state="H")], "no state is named"),
        ({}, [CountRow(("0", "0"), (None,), "Z", 10, (5, 1))], "1 sender"),
        ({}, [row("Z", 5, 1, 10, "signal")], "has no intensity"),
        ({"source": DECOYS}, [row("Z", 5, 1, 10)], "Name the intensity"),
        ({"source": DECOYS}, [row("Z", 5, 1, 10, "bright")], "no intensity is named"),
        ({}, [row("Z", 5, 1, 10, cross_clicks=1)], "it needs basis_choice"),
        (VETO, [row("Z", 5, 1, 10, cross_clicks=-1)], "from 0 to the pulses"),
        (VETO, [row("Z", 0.5, 0.1, cross_clicks=1.5)], "from 0 to the pulses"),
        (VETO, [row("Z", 5, 1, 10, disturbed=-1)], "from 0 up"),
        (VETO, [row("Z", 5, 1, 10, avalanches=1)], "that needs it"),
        (VETO, [row("Z", 5, 1, 10, disturbed=6)], "own detections"),
        (VETO, [row("X", 5, 1, 10, disturbed=1)], "own detections"),
    ],
)
def test_an_impossible_table_is_refused(tables, rows, message):
    with pytest.raises(kb.InputError, match=message):
        check_table(table(*rows), setup_of(**tables).vocabulary)


def test_numbers_without_the_pulses_sent_are_counts_if_one_exceeds_1():
    assert [table(row("X", *values, state="+")).counted for values in ((1, 0), (2, 0), (0, 2))] == [False, True, True]


@pytest.mark.parametrize(
    ("z", "x", "message"),
    [
        (row("Z", 50, 1, 440_000), row("X", 50, 1, 50_000), "implausible"),
        (row("Z", 50, 1, 450_000), row("X", 50, 1, 55_000), "implausible"),
        (row("Z", 460_000, 1), row("X", 50, 1), "implausible"),
        (row("Z", 450_000, 1), row("X", 50, 1), None),
        (row("Z", 50, 1, 450_000), row("X", 50, 1, 50_000), None),
    ],
)
def test_counts_must_fit_the_design(z, x, message):
    parties, counts = setup_of(finite=RUN).parties, table(z, x)
    if message is None:
        return check_schedule(parties, counts, parties.all_events(counts))
    with pytest.raises(kb.InputError, match=message):
        observe(parties, counts, DATA)


@pytest.mark.parametrize(
    ("tables", "rows", "message"),
    [
        ({}, [row("Z", 50, 1, state="0"), row("X", 50, 1, state="+")], "key setting"),
        ({}, [row("Z", 50, None), row("X", 50, 1)], "the key row needs it"),
        (VETO, [row("Z", 50, 1), row("X", 50, 1)], '"disturbed": missing'),
        (AFTERPULSES, [row("Z", 50, 1), row("X", 50, 1)], '"avalanches": missing'),
        (AFTERPULSES, [row("Z", 9, 1, avalanches=0), row("X", 50, 1, avalanches=49)], "its sum is less"),
        ({"receiver": SPLITTER | {"key_basis": 0.3}}, [row("Z", 50, 1), row("X", 50, 1)], '"cross_clicks" is missing'),
        (
            {"receiver": SPLITTER | {"key_basis": 0.3}},
            [row(basis, 50, 1, state=state, cross_clicks=basis == "X") for basis in "ZX" for state in "01"],
            "another number",
        ),
        ({"receiver": {"efficiency": {"Z0": 1, "Z1": 1, "X0": 0, "X1": 1}}}, [row("X", 5, 1, state="+")], "no such"),
    ],
)
def test_a_run_needs_every_count_that_it_pays_for(tables, rows, message):
    with pytest.raises(kb.InputError, match=message):
        runs(setup_of(finite=RUN, **tables), table(*rows))


def test_a_blank_avalanche_count_is_none_and_cross_clicks_that_disagree_are_not_used():
    rows = [row("Z", 50, 1, state=state, cross_clicks=1) for state in "01"]
    rows += [row("X", 5, 5, state="0", cross_clicks=2, avalanches=10)]
    (run,) = runs(setup_of(finite=RUN, **AFTERPULSES), table(*rows))
    assert run.tally.memory == 10
    assert [event.name for event in run.tally.events if "cross" in event.name] == ["1: cross_clicks"]


@pytest.mark.parametrize(
    ("tables", "is_credited"),
    [
        ({}, True),
        ({"finite": RUN | {"dropped_rounds": True}}, False),
        ({"receiver": SPLITTER | HOLD_OFF} | CLOCK, False),
        ({"channel": {"dead_time_s": 1e-7, "clock_hz": 1e8}}, False),
        ({"channel": {"afterpulse_probability": 0.01}}, False),
        ({"receiver": SPLITTER | {"dark_count_probability": [0, 1e-3]}}, False),
        ({"receiver": {"dark_count_probability": [1e-3, 2e-3]}}, False),
    ],
)
def test_dark_counts_are_credited_only_if_every_round_is_live_and_counted(tables, is_credited):
    setup = setup_of(**{"finite": RUN, "receiver": SPLITTER} | tables)
    with_crosses, without = table(row("Z", 50, 1, cross_clicks=0), row("X", 50, 1)), table(row("Z", 50, 1))
    assert credits_dark_counts(setup.study, setup.parties, with_crosses) == is_credited
    assert not credits_dark_counts(setup.study, setup.parties, without)


def test_credited_dark_counts_must_have_been_counted():
    def assembly(errors):
        setup = setup_of(finite=RUN | {"rounds": 10**10}, receiver=SPLITTER, data={"counts": "unread"})
        return setup.assembly(table(row("Z", 5 * 10**8, 0, cross_clicks=0), row("X", 10**8, errors)))

    least = 5e9 * 1e-3 * 0.9975 * (1 - 3 * 0.1)  # the X pulses, a dark error, and the rounds that are surely empty
    assembly(round(0.999 * least))  # chance explains that much
    with pytest.raises(ConflictError, match="fewer errors"):
        assembly(round(0.99 * least))


@pytest.mark.parametrize(
    ("x_signal", "x_vacuum", "warning"),
    [(1000, 10, None), (500, 10, BASIS_DEPENDENT), (2000, 10, BASIS_DEPENDENT), (1000, 1200, BASIS_UNTESTED)],
)
def test_the_bases_are_compared_both_ways_and_only_on_light(x_signal, x_vacuum, warning):
    rows = [row("Z", 1000, 0, 10**4, "signal"), row("X", x_signal, 0, 10**4, "signal")]
    rows += [row("X", 100, 0, 10**4, "decoy"), row("X", x_vacuum, 0, 2 * 10**4, "vacuum")]
    seen = observe(setup_of(source=DECOYS).parties, table(*rows), DATA)
    assert [own.code for own in seen.warnings] == [warning] * bool(warning)


def test_unequal_key_bits_count_as_often_as_the_rarer():
    def balance(zeros, **tables):
        parties = setup_of(**tables).parties
        counts = table(row("Z", 5, 0, zeros, state="0"), row("Z", 0, 5, 10**6 - zeros, state="1"))
        found = key_balance(parties, counts, key_rows(parties, counts, parties.all_events(counts)))
        return [*map(float, found.weights), float(found.share)], found.by_design

    assert balance(500_100) == ([0.5, 0.5, 1], False)
    assert balance(250_000) == (pytest.approx([0.25, 0.75, 2 * beta.ppf(5e-13, 250_000, 750_001)], rel=1e-4), False)
    design = {"rounds": 1e7, "probabilities": {"0": 0.125, "1": 0.375, "X": 0.5}}
    assert balance(500_000, finite=design) == ([0.25, 0.75, 0.5], True)


@pytest.mark.parametrize("has_design", [False, True])
def test_the_avalanches_are_bounded_by_chernoff_for_each_pulse(has_design):
    setup = setup_of(**AFTERPULSES, **{"finite": RUN | {"rounds": 2e6, "discard": 0.5}} if has_design else {})
    counts = table(row("Z", 900, 9, 500_000, avalanches=100), row("X", 200, 2, 500_000, avalanches=300))
    tested, most = observe(setup.parties, counts, DATA).hit_budget
    surprise = math.log(6 / 1e-3)  # six statements share the failure probability
    total, rounds = 400 + 2 * surprise + 2 * math.sqrt(surprise * (surprise + 400)), 1e6 * (1 + has_design)
    assert float(most) == pytest.approx(total / rounds)
    assert {state: float(share) for ((state, _),), share in tested.items()} == dict.fromkeys(
        "01+-" if has_design else "+-", 250_000 / rounds
    )


def test_probabilities_of_avalanches_are_weighted_by_the_design_which_they_need():
    exact = table(row("Z", 0.1, 0, avalanches=0.125), row("X", 0.1, 0, avalanches=0.25))
    design = {"schedule": {"alice_key_basis": 0.75}}
    assert observe(setup_of(**AFTERPULSES, **design).parties, exact, DATA).hit_budget[1] == 0.75 / 8 + 0.25 / 4
    with pytest.raises(kb.InputError, match="how often each setting"):
        observe(setup_of(**AFTERPULSES).parties, exact, DATA)
    per_state = table(
        *(row(basis, 0.1, 0, state=state, avalanches=0.25 + (state == "+") / 8) for basis in "ZX" for state in "01+-")
    )
    tested, most = observe(setup_of(**AFTERPULSES).parties, per_state, None).hit_budget
    assert (list(tested.values()), most) == ([0.5, 0.5], 0.5)


def test_a_row_must_be_one_that_the_study_sends_and_names():
    never = {"rounds": 1e6, "probabilities": {"Z": {"signal": 0.5}, "X": {"decoy": 0.25, "vacuum": 0.25}}}
    with pytest.raises(kb.InputError, match="never sent"):
        setup_of(source=DECOYS, finite=never).parties.all_events(table(row("Z", 5, 1, intensity="decoy")))
    own = {"key": ["H", "V"], "states": {"H": [1, 0], "V": [0, 1], "A": [0.8, -0.6], "D": [0.6, 0.8]}}
    with pytest.raises(kb.InputError, match="needs to know its states"):
        setup_of("prepare-and-measure", source=own).parties.all_events(table(row("X", 5, 1)))
    parties = setup_of("prepare-and-measure", source=own | {"test": ["D", "A"]}).parties
    (events,) = parties.all_events(table(row("X", 5, 1)))
    assert events.parts[0].cells == (((("D", None),), 1), ((("A", None),), 0))
    schedule = setup_of("mdi", source=DECOYS | {"photon_cutoff": 2}, finite=never).parties.schedule
    assert not schedule.sends((("0", "signal"), ("0", "decoy")))
    with pytest.raises(kb.InputError, match="carry no bit"):
        parties = setup_of("coherent-mdi", source={"intensity": 0.1}).parties
        parties.all_events(table(CountRow((), (None, None), "X", 10, (5, 1))))


def test_one_rare_pair_of_key_states_unbalances_a_relay():
    parties, sent = setup_of("mdi").parties, {"00": 250_000, "01": 250_000, "10": 400_000, "11": 100_000}
    counts = table(*(CountRow(tuple(bits), (None, None), None, pulses, (5, 5)) for bits, pulses in sent.items()))
    found = key_balance(parties, counts, key_rows(parties, counts, parties.all_events(counts)))
    assert 0.39 < found.share < 0.4 and [warning.code for warning in found.warnings] == ["unequal-key-bits"]


def test_bases_that_differ_contradict_a_receiver_that_says_they_do_not():
    with pytest.raises(ConflictError, match="depends on his basis"):
        counts = table(row("Z", 1000, 0, 10**4), row("X", 500, 0, 10**4))
        observe(setup_of(receiver={"dark_count_probability": 1e-6}).parties, counts, DATA)


def test_sifted_counts_are_trials_of_all_rounds():
    parties, counts = setup_of(finite=RUN).parties, table(row("X", 500, 5))
    low, high = Frequencies(parties, counts).interval(parties.all_events(counts)[0].total, 1e-3)
    exact = beta.ppf(5e-4, 500, 10**6 - 499), beta.isf(5e-4, 501, 10**6 - 500)
    assert (low * 0.05, high * 0.05) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        (row("X", 0.5, 0.25, state="+", bars=(0.01, 0.02)), [(0.69, 0.81), (0.48, 0.52), (0.21, 0.29)]),
        (row("X", 0.5, 0.01, state="+", bars=(0, 0.02)), [(0.47, 0.55), (0.5, 0.5), (0, 0.05)]),
        (row("X", 0.5, 0.125, bars=(0.05, 0.025)), [(0.4, 0.6), (0.4 * 0.2, 0.6 * 0.3), (0.4 * 0.7, 0.6 * 0.8)]),
        (row("X", 0.5, 0, bars=(0.05, 0.025)), [(0.4, 0.6), (0, 0.6 * 0.05), (0.4 * 0.95, 0.6)]),
        (row("X", 0, 0, bars=(0.05, 0.025)), [(0, 0.1)] * 3),
    ],
)
def test_error_bars_widen_each_event_by_their_stated_multiple(printed, expected):
    parties, counts = setup_of().parties, table(printed)
    (events,), frequencies = parties.all_events(counts), Frequencies(parties, counts, 2)
    found = [tuple(frequencies.interval(event, 0)) for event in (events.total, *events.parts)]
    assert found == [pytest.approx(own, abs=1e-9) for own in expected]


def test_the_studys_multiple_of_the_error_bars_reaches_the_key():
    counts = table(row("Z", 0.5, 0, bars=(0.01, 0)), row("X", 0.5, 0, bars=(0.01, 0)))
    for stated, width in ((3, 0.03), (None, 0.01)):
        seen = observe(setup_of().parties, counts, Data(counts="unread", standard_errors=stated))
        assert tuple(seen.key.gains[0]) == pytest.approx((0.5 - width, 0.5 + width))


def test_a_relays_counts_need_their_tags_and_twin_fields_one_kind_of_pulse():
    parties = setup_of("mdi", finite=RUN | {"key_round": 0.5}).parties
    counts = table(CountRow(("0", "0"), (None, None), None, None, (5, 5)))
    with pytest.raises(kb.InputError, match='needs the column "basis"'):
        check_schedule(parties, counts, parties.all_events(counts))
    names = setup_of("twin-field", source=DECOYS | {"intensity": 0.1}).vocabulary
    with pytest.raises(kb.InputError, match="pair a key state with a test pulse"):
        check_table(table(CountRow(("0", "test"), (None, "decoy"), None, 10, (1, 1))), names)


def test_no_more_pulses_are_sent_than_there_are_rounds():
    parties = setup_of(finite=RUN | {"bob_key_basis": 0.5}).parties
    counts = table(*(row(basis, 5, 5, 125_001, state=state) for basis in "ZX" for state in "01+-"))
    with pytest.raises(kb.InputError, match="its sum exceeds"):
        check_schedule(parties, counts, parties.all_events(counts))


def test_a_coherent_vacuum_does_not_compare_the_bases():
    states = {"H": {"coherent": [0.5]}, "V": {"coherent": [-0.5]}, "none": {"coherent": [0]}}
    parties = setup_of("prepare-and-measure", source={"key": ["H", "V"], "states": states}).parties
    rows = [row("Z", 50, 50, 1000, state=state) for state in "HV"] + [row("X", 1, 1, 1000, state="none")]
    for twin, is_tested in ((row("Z", 1, 1, 1000, state="none"), False), (row("X", 50, 50, 1000, state="H"), True)):
        codes = [own.code for own in observe(parties, table(*rows, twin), DATA).warnings]
        assert (BASIS_UNTESTED not in codes) == is_tested


def test_the_keys_gain_in_x_is_scaled_like_another_settings_at_the_worse_ends():
    parties = setup_of(source=DECOYS).parties
    x, z = parties.all_events(table(row("X", 0.1, 0, intensity="decoy"), row("Z", 0.4, 0, intensity="decoy")))

    def interval(event):
        return Interval(event.observed, 2 * event.observed)

    assert bases.test_gains([Interval(0.4, 0.6)], [(z, x)], interval) == [pytest.approx((0.4 / 8, 0.6 / 2))]
