"""A plan's keys against those of `rate`, for every kind of study."""

import pytest

import keybound as kb
from benchmarks.link_log import mean_block
from tests.plans.links import KINDS, STORED, STUDY, plan_of, simulated
from tests.support import run


def test_the_example_keeps_its_share_across_the_range():
    made = kb.plan(STUDY, jobs=1)
    key_of = kb.blocks(made)
    for loss_db, misalignment in ((12, 0.008), (22, 0.035), (21.3, 0.0262), (13.1, 0.0335)):
        own = kb.key_rate(STUDY.with_values({"channel.loss_db": loss_db, "channel.misalignment": misalignment}))
        answer = key_of(mean_block(STUDY, loss_db, misalignment) | {"block": str(loss_db)})
        assert 0.98 < answer["key_bits"] / own.finite.key_bits < 1 and "reason" not in answer
    assert min(min(link.key_bits) / link.own_key_bits for link in made.notes.links) > 0.98


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_study_gets_about_the_key_of_rate(kind):
    """`rate` judges the same counts by a proof for the same link, but adds up their events in its own way."""
    plan, block = plan_of(kind), simulated(plan_of(kind))
    judged = plan.study.with_values({"finite.rounds": block["rounds"], "data.counts": block["counts"]})
    expected, answer = kb.key_rate(judged).finite, kb.blocks(plan)(block)
    assert answer["forecast"] and "reason" not in answer
    assert answer["key_bits"] == pytest.approx(expected.key_bits, rel=0.015) and expected.key_bits > 1e6
    for key in expected.keys:
        assert answer[f"key_bits_{key.basis}"] == pytest.approx(key.key_bits, rel=0.015)
    rows = [row | {"block": 1, "rounds": block["rounds"]} for row in block["counts"]]
    assert kb.blocks(plan, rows)[0]["key_bits"] == answer["key_bits"]


@pytest.mark.parametrize("kind", ["pairs", "correlated"])
def test_some_proofs_need_fixed_rounds(kind):
    block = simulated(plan_of(kind))
    assert "needs every block" in kb.blocks(plan_of(kind))(block | {"rounds": block["rounds"] + 1})["error"]
    assert any("exactly" in rule for rule in plan_of(kind).rules)


@pytest.mark.parametrize(("kind", "column"), [("veto", "disturbed"), ("afterpulses", "avalanches")])
def test_a_block_needs_the_counts_of_its_memory(kind, column):
    key_of, block = kb.blocks(plan_of(kind)), simulated(plan_of(kind))
    without = [row | {column: None} for row in block["counts"]]
    assert column in key_of(block | {"counts": without})["error"]
    more = [row | {column: row.get(column) and 2 * row[column]} for row in block["counts"]]
    assert key_of(block | {"counts": more})["key_bits"] < key_of(block | {"block": 2})["key_bits"]


def test_a_key_never_reads_its_own_errors_but_the_other_keys():
    key_of, block = kb.blocks(plan_of("both bases")), simulated(plan_of("both bases")) | {"leaked_bits": 10**6}
    rows = [dict(row) for row in block["counts"]]
    for row in rows:
        if (row["state"], row["basis"]) == ("0", "Z"):
            row["detected_0"], row["detected_1"] = row["detected_0"] - 5000, row["detected_1"] + 5000
    before, after = key_of(block), key_of(block | {"block": 2, "counts": rows})
    assert after["key_bits_Z"] == before["key_bits_Z"] and after["key_bits_X"] < before["key_bits_X"]
    apart = key_of(block | {"block": 3, "leaked_bits": {"Z": 10**6 + 1, "X": 10**6 + 20}})
    assert (before["key_bits_Z"] - apart["key_bits_Z"], before["key_bits_X"] - apart["key_bits_X"]) == (1, 20)


def test_the_command_optimises_first_and_says_what_it_keeps(tmp_path):
    study, plan = tmp_path / "link.toml", tmp_path / "plan.json"
    study.write_text(
        'protocol = "bb84"\n[finite]\nsifted_bits = 1e5\n[plan]\nmisalignment = [0.01, 0.14]\n'
        '[optimize]\n"finite.bob_key_basis" = [0.5, 0.99]\n'
    )
    code, out, err = run("plan", study, "-o", plan, "--jobs", 1)
    assert code == 0 and "Finding proofs" in err and "keeps at least" in out and "have no key even" in out
    assert f"finite.bob_key_basis = {kb.verify(plan).study.finite.bob_key_basis!r}" in out


def test_refusals(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(run("example", "finite-bb84").out)
    assert "Add a [plan] table" in run("plan", study, "-o", tmp_path / "plan.json").err
    assert "input of the command" in run("plan", study, "-o", study).err
    assert "two outputs" in run("plan", study, "-o", tmp_path / "a", "--c", tmp_path / "a").err
    assert "fixes its study" in run("plan", STORED, "--set", "source.epsilon=0").err
    with pytest.raises(kb.InputError, match="A plan needs that model"):
        kb.plan(kb.example("cow", {"finite.rounds": 1e9, "plan": {}}))
