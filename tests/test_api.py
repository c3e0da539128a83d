"""The package as a notebook's user meets it."""

import ast
import json
import pickle
import rlcompleter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import keybound as kb
from tests.support import ROOT, run

HOSTILE = "<img src=x onerror=alert(1)> & $x$"


def html_text(thing):
    """Return the text of the HTML repr, which must be a table and nothing else."""
    table = ElementTree.fromstring(thing._repr_html_())
    assert {element.tag for element in table.iter()} <= {"table", "thead", "tbody", "tr", "th", "td"}
    return " ".join(table.itertext())


def test_the_examples_are_those_of_the_command(tmp_path):
    assert kb.example_names() == [line.split()[0] for line in run("example").out.splitlines()]
    for name in kb.example_names():
        (tmp_path / "s.toml").write_text(run("example", name).out)
        assert kb.example(name) == kb.load(tmp_path / "s.toml")
    assert kb.example("bb84", {"channel.loss_db": 3}).channel.loss_db == 3
    with pytest.raises(kb.InputError, match='Did you mean "bb84"'):
        kb.example("bb8")


def test_explain_is_that_of_the_command(tmp_path):
    (tmp_path / "s.toml").write_text(run("example", "bb84").out)
    found = kb.explain(kb.example("bb84"))
    assert found.to_dict() == json.loads(run("rate", tmp_path / "s.toml", "--explain", "--json").out)["explanation"]
    assert repr(pickle.loads(pickle.dumps(found))) in run("rate", tmp_path / "s.toml", "--explain").out
    assert "error correction" in html_text(found)
    released = "detections not_single_photons observed_errors error_correction statistical_width intensity_tolerance"
    assert {*released.split(), "source_epsilon", "finite_size", "remainder"} <= found.to_dict().keys()


@pytest.mark.parametrize("function", [kb.simulate, kb.explain])
def test_a_file_name_is_no_study(function):
    with pytest.raises(kb.InputError, match="load"):
        function("study.toml")


def test_verify_takes_a_result_and_trusts_only_its_certificate():
    result = kb.key_rate(kb.example("bb84"))
    assert kb.verify(replace(result, key_rate=1.0)).key_rate == result.key_rate


@pytest.mark.parametrize("array", [np.linspace(0, 0.1, 3), np.array([0.1]), pd.Series([0.1, 0.2]), np.zeros((2, 2))])
@pytest.mark.parametrize(
    "key", ["channel.distance_km", "source.epsilon", "source.intensities.decoy", "finite.rounds", "receiver.key_basis"]
)
def test_an_array_for_a_number(key, array):
    with pytest.raises(kb.InputError, match=f"{key}: expected one number, not an array"):
        kb.example("decoy-bb84").with_values({key: array})


def test_a_short_study_shows_as_it_was_written():
    written = "Study(protocol='bb84', source={'epsilon': 1e-06}, channel={'distance_km': 50.0})"
    study = eval(written, {"Study": kb.Study})
    assert repr(study) == str(study) == repr(study.with_values({})) == written


def test_reprs_stay_short():
    assert max(len(repr(kb.example(name))) for name in kb.example_names()) < 700
    result = kb.key_rate(kb.example("finite-bb84"))
    assert len(repr(result)) < 100
    assert f"{result.finite.key_bits:,}" in repr(result)
    assert "forecast" in html_text(result)


def test_a_repr_rounds_toward_less_key_and_shows_the_condition():
    warnings = (kb.ResultWarning("basis-dependent-detection", HOSTILE),)
    result = replace(kb.key_rate(kb.example("bb84")), key_rate=0.1999999, phase_error_rate=0.1000001, warnings=warnings)
    for shown in (repr(result), html_text(result)):
        assert all(part in shown for part in (">= 0.19999", "<= 0.10001", "CONDITIONAL"))
    assert HOSTILE in html_text(result)


def test_a_studys_names_stay_text():
    assert HOSTILE in html_text(kb.example("decoy-bb84", {f"source.intensities.{HOSTILE}": 0.2}))


def test_tab_completion_offers_only_our_names():
    study = kb.example("bb84")
    assert set(dir(study)) == {*kb.Study.model_fields, "to_dict", "with_values"}
    assert set(dir(kb)) == {*kb.__all__, "__version__"}
    assert study.model_dump()["protocol"] == "bb84"  # hidden, and still there
    offered = rlcompleter.Completer({"r": kb.key_rate(study)}).attr_matches("r.")
    assert "r.key_rate" in offered
    assert not [name for name in offered if "model_" in name]


def test_the_notebook_runs_and_its_figures_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "docs" / "notebook.ipynb").read_text(encoding="utf-8"))["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        shown.append(eval(compile(ast.Expression(last.value), "cell", "eval"), names))
    assert {kb.Study, kb.Result, kb.Explanation} <= {type(value) for value in shown}
    assert shown[-1]._repr_png_().startswith(b"\x89PNG")
    assert names["measured"].finite.key_bits == pytest.approx(names["forecast"].finite.key_bits, rel=0.05)


def test_an_explanation_stays_the_tuple_that_was_released():
    found = kb.explain(kb.example("decoy-bb84", {"source.phase_uniformity": 0.99}))
    detections, *costs, remainder = found
    assert (len(costs), remainder) == (10, found.remainder)
    assert found.to_dict()["imperfect_phases"] == found.imperfect_phases > 0
    assert detections - sum(costs) - found.imperfect_phases == pytest.approx(remainder)
