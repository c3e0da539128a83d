import pickle

import pytest

import keybound as kb
from keybound import examples
from tests.support import example, run

OWN = 'protocol = "prepare-and-measure"\n[source]\nkey = ["H", "V"]\n[source.states]\nH = [1, 0]\nV = [0, 1]\n'
BB84 = 'protocol = "bb84"\n'
DECOYS = "intensities = { signal = 0.5, vacuum = 0 }\n"


def many(count, value):
    return "".join(f"s{index} = {value}\n" for index in range(count))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "protocol: missing"),
        ('protocol = "bb48"', 'Did you mean "bb84"?'),
        ("protocol = bb84", "not valid TOML"),
        (BB84 + "[source]\nepsilom = 1", 'source.epsilom: unknown key. Did you mean "epsilon"?'),
        (BB84 + "[source]\ndistance_km = 1", '"channel.distance_km"'),
        (BB84 + "source = 3", "source: expected a table"),
        (BB84 + "[source]\nepsilon = 1.5", "source.epsilon: "),
        (BB84 + "[source]\nepsilon = nan", "source.epsilon: "),
        (BB84 + "[source]\nepsilon = true", "expected a number"),
        (BB84 + '[source]\nepsilon = "1e-6"', "expected a number"),
        (BB84 + '[source]\nepsilon = { "0" = 0, "1" = 0, "+" = 0 }', 'the state "-" is missing'),
        (BB84 + "[source]\nintensities = { bright = 0.5 }", '"signal"'),
        (BB84 + "[source]\nintensities = { signal = -1 }", "source.intensities.signal: "),
        (BB84 + "[source]\nintensity = 0.5", "source.intensity: bb84 cannot use"),
        (BB84 + "[source]\nphoton_cutoff = 4", "source.photon_cutoff"),
        (BB84 + "[source]\nintensity_tolerance = 0.1", "source.intensity_tolerance"),
        (BB84 + "[source]\n" + DECOYS + "photon_cutoff = 4.5", "whole number"),
        (BB84 + "[source]\n" + DECOYS + "photon_cutoff = 1e9", "[1, 30]"),
        (BB84 + "[source.intensities]\nsignal = 1\n" + many(40, 0.1), "limit of 40"),
        (BB84 + "[source.bob]\nepsilon = 0", "one sender"),
        (BB84 + "[channel]\ndistance_km = inf", "channel.distance_km"),
        (BB84 + "[channel]\ndistance_km = 1\nloss_db = 1", "Keep one"),
        (BB84 + "[channel]\nloss_db = 1\nattenuation_db_per_km = 0.2", "no effect"),
        (BB84 + "[channel]\nalice_distance_km = 1\nbob_distance_km = 1", "no relay"),
        (BB84 + "[postprocessing]\nerror_correction_inefficiency = 0.9", "error_correction_inefficiency"),
        (BB84 + "[data]\nfailure_probability = 1e-5", "data.file: missing"),
        (BB84 + '[sweep]\n"channel.distance" = [1]', '"distance_km"'),
        (BB84 + "[finite]\ndiscard = 0.1", "finite.rounds: missing"),
        (BB84 + "[finite]\nrounds = 1e10\ndiscard = 1", "finite.discard"),
        (BB84 + "[finite]\nrounds = 1e10\nkey_round = 0.5", "finite.key_round"),
        (BB84 + "[source]\n" + DECOYS + "[finite]\nrounds = 1e10", "intensity_probabilities: missing"),
        ('protocol = "mdi"\n[source.alice]\n' + DECOYS, "only one sender"),
        ('protocol = "twin-field"\n[source]\nintensity = 0.1\n' + DECOYS + "photon_cutoff = 30", "past the limit"),
        ('protocol = "mdi"\n[source]\n' + DECOYS + "photon_cutoff = 1", "at least 2"),
        ('protocol = "mdi"\n[channel]\nalice_loss_db = 3', "channel.bob_loss_db: missing"),
        ('protocol = "coherent-mdi"', "source.intensity: missing"),
        ('protocol = "coherent-mdi"\n[source]\nintensity = 0.1\n[source.bob]\ndelta = 0.1', "source.bob.delta"),
        ('protocol = "twin-field"\n[source]\nintensity = 0.1', "source.intensities: missing"),
        (OWN + "D = [0.5, 0.5]", "source.states.D: not a unit vector"),
        (OWN + 'D = [0.6, "nan"]', "source.states.D: "),
        (OWN + "D = [0.6, 0.8, 0]", "dimension 3"),
        (OWN + "D = { coherent = [0.1] }", "Make them alike"),
        (OWN + f"D = {[1] + [0] * 64}", "1 to 64"),
        (OWN + many(31, [1, 0]), "limit of 32"),
        (OWN.replace('"V"]', '"H"]'), "named twice"),
        (OWN.replace('"V"]', '"v"]'), "source.key: no state"),
        (BB84 + "#" * 1_000_000, "limit of 1 MB"),
    ],
    ids=lambda value: value[-40:],
)
def test_bad_studies_exit_2_and_name_the_place(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    code, out, err = run("rate", tmp_path / "s.toml")
    assert (code, out) == (2, "")
    assert "s.toml" in err
    assert message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_studies_as_windows_saves_them(tmp_path, encoding, line_end):
    text = "# ε für Alice\n" + examples.text("finite-bb84")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    study = kb.load(tmp_path / "s.toml")
    assert study == example("finite-bb84")
    assert repr(study.finite.rounds) == "10000000000"


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "s.toml").write_text(BB84 + '[data]\nfile = "runs/counts.csv"')
    assert kb.load(tmp_path / "s.toml").data.file == str(tmp_path / "runs" / "counts.csv")


@pytest.mark.parametrize("name", examples.names())
def test_a_study_survives_its_dictionary_and_pickling(name):
    study = example(name)
    assert len({study, kb.Study(**study.to_dict()), pickle.loads(pickle.dumps(study))}) == 1


def test_a_study_is_immutable():
    study = example("decoy-bb84")
    with pytest.raises(ValueError, match="frozen"):
        study.source.epsilon = 0.1
    with pytest.raises(TypeError, match="immutable"):
        study.source.intensities["signal"] = 1


def test_setting_one_key_adjusts_those_that_depend_on_it():
    study = example("finite-decoy-bb84", {"channel.loss_db": 10, "finite.intensity_probabilities.signal": 0.4})
    assert study.channel.distance_km is None
    assert study.finite.intensity_probabilities == pytest.approx({"signal": 0.4, "decoy": 0.4, "vacuum": 0.2})


def test_a_legacy_code_page_is_refused_only_outside_comments(tmp_path):
    (tmp_path / "s.toml").write_bytes(("# 5 µs für Alice\n" + BB84).encode("cp1252"))
    assert kb.load(tmp_path / "s.toml") == kb.Study(protocol="bb84")
    (tmp_path / "s.toml").write_bytes((BB84 + '[data]\nfile = "zählung.csv"').encode("cp1252"))
    with pytest.raises(kb.InputError, match="line 3: not UTF-8"):
        kb.load(tmp_path / "s.toml")


def test_a_pasted_no_break_space(tmp_path):
    (tmp_path / "s.toml").write_text('protocol =\xa0"bb84"', encoding="utf-8")
    assert kb.load(tmp_path / "s.toml") == kb.Study(protocol="bb84")
