"""A dotted key that would take tomllib gigabytes is refused before it gets there."""

import tomllib
from unittest import mock

import pytest

from keybound.lab.toml_text import parse_toml
from tests.support import run

LONG = "a." * 40_000 + "a"


@pytest.mark.parametrize(
    "text",
    [
        f"{LONG} = 1",
        f"[{LONG}]",
        f"[[{LONG}]]",
        f"x = {{ {LONG} = 1 }}",
        f'x = ["""#\'""""", {{ {LONG} = 1 }}]',
        f'x = ["\\"#", \'\\\', {{ {LONG} = 1 }}]',
        "\"a\" . 'b'\t." * 9000 + "c = 1",
        '"".' * 9000 + "c = 1",
    ],
    ids=range(8),
)
def test_a_long_key_never_reaches_the_parser(text, tmp_path):
    (study := tmp_path / "study.toml").write_text(f'protocol = "bb84"\n{text}')
    with mock.patch.object(tomllib, "loads", side_effect=AssertionError):
        code, _, message = run("rate", study)
    assert code == 2
    assert "past the limit of 16 parts (at line 2)" in " ".join(message.split())


def test_no_break_spaces_do_not_hide_one(tmp_path):
    (study := tmp_path / "study.toml").write_text("a\xa0." * 100 + "a = 1", encoding="utf-8")
    assert "16 parts" in " ".join(run("rate", study).err.split())


@pytest.mark.parametrize(
    "text",
    [f"# {LONG}", f'x = "{LONG}"', f"x = '''\n{LONG} = 1'''", f'x = """\\"""\n{LONG}"""', "a." * 15 + "a = [0.1, 0.2]"],
    ids=range(5),
)
def test_dots_elsewhere_are_left_alone(text):
    assert parse_toml(text) == tomllib.loads(text)


def test_deep_nesting_is_a_plain_error():
    with pytest.raises(ValueError, match="nested too deeply"):
        parse_toml("x = " + "[" * 50_000)
