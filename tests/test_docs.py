"""The examples in the README and the manual run as written, and print what they show."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import keybound as kb
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
DECIMAL = re.compile(r"\d+\.\d+(?:e-?\d+)?")
GUIDE = sorted((ROOT / "docs" / "guide").glob("*.md"))
PROOFS_WORDS = re.compile(
    r"\b(?:carrier|component|exponent|famil(?:y|ies)|guess|joint bound|misfit"
    r"|multiplier|prefix code|rényi|score|sector|witness)",
    re.IGNORECASE,
)
KEY_LENGTH = re.compile(r"\s*key length +([\d,]+) bits")


def alike(shown, printed):
    """Whether two lines agree, but for a last digit that another machine may round the other way."""
    lengths = [KEY_LENGTH.fullmatch(line) for line in (shown, printed)]
    if all(lengths):  # a proof is rounded to a short code, and another machine's may be some tenths of a per cent off
        first, second = (int(found[1].replace(",", "")) for found in lengths)
        return first == pytest.approx(second, rel=0.01)
    if DECIMAL.sub("", shown) != DECIMAL.sub("", printed):
        return False
    return list(map(float, DECIMAL.findall(shown))) == pytest.approx(
        list(map(float, DECIMAL.findall(printed))), rel=1e-4
    )


def run_session(text):
    for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "keybound", "other commands belong in an sh block"
        target = arguments[-1] if ">" in arguments else None
        code, out, _ = run(*arguments[: -2 if target else None], merged=not target)
        assert code == int((re.findall(r"# exit (\d)", command) or [0])[0]), f"{command}\n{out}"
        if target:
            Path(target).write_text(out)
        for line in shown:
            assert line.strip() in ("", "...") or any(alike(line, printed) for printed in out.splitlines()), (
                f"{command}\n{out}"
            )


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "console":
            run_session(text)
        elif language == "python":
            exec(text, names)
            assert set(re.findall(r"^print\(.*  # (.*)", text, re.MULTILINE)) <= set(
                capsys.readouterr().out.splitlines()
            )
        elif language == "toml" and "protocol" in (tables := tomllib.loads(text)):
            assert kb.key_rate(kb.Study(**tables)).key_rate > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_guide_is_short():
    assert 0 < sum(len(page.read_text().split()) for page in GUIDE) <= 7000


@pytest.mark.parametrize("page", GUIDE, ids=lambda page: page.name)
def test_the_guide_has_none_of_the_proofs_words(page):
    assert PROOFS_WORDS.findall(page.read_text()) == []


def test_those_words_are_the_glossarys():
    section = (ROOT / "docs/reference/glossary.md").read_text().split("## The proofs' own words")[1]
    words = re.findall(r"^\| (.+?) \|", section, re.MULTILINE)[1:]
    assert words and all(map(PROOFS_WORDS.match, words))


@pytest.mark.parametrize("part", ["guide", "reference", "proofs"])
def test_each_part_lists_its_pages(part):
    folder = ROOT / "docs" / part
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", (folder / "README.md").read_text()))
    assert {page.name for page in folder.glob("*.md")} == listed | {"README.md"}
