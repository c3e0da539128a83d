"""`limit`, against known reaches, a closed form, and the certified rates on either side of its answer."""

import json
import math
import re

import pytest
from scipy.optimize import brentq

import keybound as kb
from keybound import examples
from keybound.design import limit as search
from tests import support
from tests.support import simulated_counts, with_counts

DISTANCE, EPSILON = "channel.distance_km", "source.epsilon"
BB84 = kb.Study(protocol="bb84", source={"delta": 0.063, "epsilon": 1e-6})
FINITE = BB84.with_values({DISTANCE: 50, "finite.rounds": 1e10})


def rate(study, values):
    result = kb.key_rate(study.with_values(values))
    return result.finite.key_bits / result.study.finite.rounds if result.finite else result.key_rate


def assert_crossing(study, found):
    beyond = found.limit * (1 + 1e-5 if found.key_at == "low" else 1 - 1e-5)
    beyond = math.floor(beyond) if isinstance(found.limit, int) else beyond
    inside, outside = (rate(study, {found.vary: value}) for value in (found.limit, beyond))
    assert inside > 0
    assert inside >= found.min_rate
    finite = found.result.study.finite
    one_bit = 1 / finite.rounds if finite and found.min_rate else 0  # whole bits make the rate a sawtooth
    assert outside == 0 or outside < found.min_rate + one_bit
    assert kb.verify(found.result.certificate).key_rate > 0


def assert_the_paper_s_rate_ends(study, reach):
    near, far = (kb.key_rate(study.with_values({DISTANCE: reach + step})) for step in (-0.005, 0.005))
    assert near.paper_key_rate > 0 == far.paper_key_rate


def measured(study, pulses=None):
    return with_counts(study, simulated_counts(study, pulses, 1))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("bb84", "gys"):
        (tmp_path / f"{name}.toml").write_text(examples.text(name))

    return lambda arguments: support.run("limit", *arguments.split())


@pytest.fixture
def failing(monkeypatch):
    def fail_where(condition):
        def best_result(study, _):
            if condition(study.channel.distance_km):
                raise kb.NotCertifiedError("no bound could be certified")
            return kb.key_rate(study)

        monkeypatch.setattr(search, "best_result", best_result)

    return fail_where


@pytest.mark.parametrize(("protocol", "reach"), [("bb84", 244.14), ("three-state", 232.59)])
def test_known_reaches(protocol, reach):
    study = BB84.with_values({"protocol": protocol})
    found = kb.limit(study, DISTANCE, (0, 1000))
    assert_the_paper_s_rate_ends(study, reach)
    assert (found.limit > reach, found.key_at) == (True, "low")
    assert_crossing(study, found)


def test_the_gys_link_ends_at_its_known_reach(run):
    code, out, _ = run(f"gys.toml --vary {DISTANCE} --between 0 300 --json --certificate point.json")
    fields = json.loads(out)
    assert_the_paper_s_rate_ends(kb.load("gys.toml"), 140.62)
    assert (code, fields["limit"] > 140.62, fields["certified"]) == (0, True, True)
    assert rate(kb.load("gys.toml"), {DISTANCE: fields["limit"] * (1 + 1e-5)}) == 0
    assert fields["study"]["channel"]["distance_km"] == fields["limit"]
    assert kb.verify("point.json").key_rate == fields["key_rate"] > 0


def test_ideal_bb84_tolerates_eleven_percent_errors():
    study = kb.Study(
        protocol="bb84", channel={"dark_count_probability": 0}, postprocessing={"error_correction_inefficiency": 1}
    )
    threshold = brentq(lambda e: 1 + 2 * (e * math.log2(e) + (1 - e) * math.log2(1 - e)), 0.01, 0.3)
    assert threshold * (1 - 1e-5) <= kb.limit(study, "channel.misalignment", (0, 0.5)).limit <= threshold


@pytest.mark.parametrize(
    ("study", "vary", "between", "min_rate", "key_at"),
    [
        (BB84.with_values({DISTANCE: 335}), EPSILON, (0, 1), 0, "low"),
        (BB84, "source.trojan_intensity", (0, 1), 0, "low"),
        (BB84, "channel.detector_efficiency", (0, 1), 0, "high"),
        (BB84, DISTANCE, (0, 400), 1e-3, "low"),
        (FINITE, "finite.rounds", (1, 1e20), 0, "high"),
        (FINITE, "finite.rounds", (1e3, 1e14), 0.05, "high"),
        (FINITE, DISTANCE, (0, 400), 0, "low"),
    ],
)
def test_the_limit_has_key_and_a_step_beyond_has_none(study, vary, between, min_rate, key_at):
    found = kb.limit(study, vary, between, min_rate=min_rate)
    assert found.key_at == key_at
    assert_crossing(study, found)


def test_each_point_is_optimised():
    study = kb.Study(
        protocol="coherent-mdi", source={"intensity": 0.5, "epsilon": 1e-6}, optimize={"source.intensity": [1e-5, 1]}
    )
    found = kb.limit(study, DISTANCE, (170, 180))
    assert found.limit > 175.5  # where a scan of the intensity finds key
    assert_crossing(study, found)


def test_the_text_shows_the_certified_value_itself(run):
    arguments = f"bb84.toml --vary {EPSILON} --between 0 1 --set {DISTANCE}=335"
    shown = re.search(r"Limit: source.epsilon <= (\S+)", run(arguments)[1])
    assert 1e-10 < float(shown[1]) == json.loads(run(f"{arguments} --json")[1])["limit"] < 1e-8


@pytest.mark.parametrize(("between", "key_at"), [("0 100", "both"), ("300 400", "neither")])
def test_a_range_without_a_crossing_says_so(run, tmp_path, between, key_at):
    arguments = f"bb84.toml --vary {DISTANCE} --between {between} --certificate point.json"
    code, out, err = run(arguments)
    assert (code, out[:8]) == (0, "No limit")
    assert f"key at {key_at} end" in out
    assert "not written" in err
    assert not (tmp_path / "point.json").exists()
    fields = json.loads(run(f"{arguments} --json")[1])
    assert (fields["limit"], fields["key_at"], "key_rate" in fields) == (None, key_at, False)


@pytest.mark.parametrize("condition", [lambda km: km > 260, lambda km: km < 100, lambda km: round(km * 1e4) % 3 == 1])
def test_failed_points_away_from_the_crossing_do_not_move_it(failing, condition):
    failing(condition)
    assert_crossing(BB84, kb.limit(BB84, DISTANCE, (0, 300)))


@pytest.mark.parametrize("condition", [lambda km: km > 200, lambda km: 240 < km < 250, lambda km: True])
def test_failed_points_are_not_passed_off_as_the_crossing(failing, condition):
    failing(condition)
    with pytest.raises(kb.NotCertifiedError, match=DISTANCE):
        kb.limit(BB84, DISTANCE, (0, 300))


@pytest.fixture(scope="module")
def misdescribed():
    """Data from a source with a flaw, and a description without it: only a large enough ε explains them."""
    truth = BB84.with_values({DISTANCE: 0, "source.delta": 0.1})
    study = measured(truth, 10**10).with_values({"source.delta": 0, EPSILON: 0})
    with pytest.raises(kb.ConflictError):
        kb.key_rate(study)
    return study


def test_a_conflict_at_small_epsilon_is_not_the_limit(misdescribed):
    found = kb.limit(misdescribed, EPSILON, (0, 0.5))
    assert found.key_at == "low"
    assert {warning.code for warning in found.warnings} == {"conflict-in-range", "source-not-measured"}
    assert_crossing(misdescribed, found)


def test_the_smallest_epsilon_that_fits_is_never_an_answer(misdescribed):
    found = kb.limit(misdescribed, EPSILON, (0, 0.005))
    assert (found.limit, found.result, found.key_at) == (None, None, "high")
    found = kb.limit(misdescribed, EPSILON, (0, 0.5), min_rate=0.9)
    assert (found.limit, found.key_at) == (None, "neither")
    with pytest.raises(kb.ConflictError, match="neither end"):
        kb.limit(misdescribed, EPSILON, (0, 1e-12))


@pytest.mark.parametrize("vary", ["source.omega", "channel.misalignment"])
def test_judged_counts_never_choose_a_proof_that_was_designed_before(vary):
    with pytest.raises(kb.InputError, match="judged counts"):
        kb.limit(measured(FINITE, 10**10).with_values({"finite.design": "before"}), vary, (0, 0.5))


def test_isolation_is_answered_in_decibels():
    source = {"isolation_db": 170, "injected_photons": 1e11}
    study = kb.Study(protocol="bb84", source=source, channel={"distance_km": 150})
    found = kb.limit(study, "source.isolation_db", (0, 300))
    tolerable = kb.limit(study.with_values({"source.trojan_intensity": 0}), "source.trojan_intensity", (0, 1))
    assert found.key_at == "high"
    assert found.limit == pytest.approx(110 - 10 * math.log10(tolerable.limit), abs=2e-3)


def test_a_correlation_length_is_whole_and_starts_at_zero():
    study = BB84.with_values({EPSILON: 1e-4})
    longest = kb.limit(study, "source.correlation_length", (0, 50)).limit
    # l later pulses multiply a small ε by l + 1, and the tolerable ε at this distance is 8.70e-4.
    assert longest == 7


def test_a_limit_on_the_receiver_is_a_requirement():
    study = measured(BB84.with_values({"channel.misalignment": 0.03}), 10**9)
    study = study.with_values({"receiver": {"efficiency_tolerance": 0.01}})
    found = kb.limit(study, "receiver.efficiency_tolerance", (0, 0.9))
    assert_crossing(study, found)
    assert "characterisation of the receiver" in found.warnings[0].message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary channel.distanse_km --between 0 1", 'Did you mean "distance_km"'),
        ("--vary protocol --between 0 1", "not a number"),
        (f"--vary {DISTANCE} --between 5 5", "--between: 5 is not below 5"),
        (f"--vary {DISTANCE} --between 0 inf", "--between: give two finite numbers"),
        (f"--vary {DISTANCE} --between -5 5", "cannot take the end -5"),
        (f"--vary {DISTANCE} --between 0 5 --min-rate nan", "--min-rate:"),
        (f"--vary {DISTANCE} --between 0 5 --certificate bb84.toml", "would be lost"),
        (f"--vary {EPSILON} --between 0 1 --set optimize.{EPSILON}=[0,1]", "both varied and optimised"),
        (f"--vary {EPSILON} --between 0 1 --data absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_named(run, arguments, message):
    code, out, err = run(f"bb84.toml {arguments}")
    assert (code, out) == (2, "")
    assert message in err
