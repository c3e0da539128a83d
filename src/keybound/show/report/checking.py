"""Holding a report's text to its certificate. It reads the reports of every release, whatever their wording.

Two checks. The figures that a certificate fixes are compared with it, so no forger can change those. The seal covers
all the rest against an edit, but anyone who knows how can make it anew.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element

from keybound.core.errors import CertificateError, printable, quoted
from keybound.core.result import CONDITIONS, Result
from keybound.show.labels import number
from keybound.show.report.embedding import digest_of
from keybound.show.report.figures import FIELDS, Field, count_cells, study_lines, written
from keybound.show.report.markup import SEAL, parsed, words
from keybound.show.report.second import check_second
from keybound.show.report.subject import Subject, subject_of

MOST_ROWS = 400  # of measured statistics, in a report
_LAST_UNSEALED_FORMAT = 2
_KEY_BITS, _KEY_RATE = Field("finite.key_bits", ""), FIELDS["Asymptotic key rate"]
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
_FIGURE = r"(\d\S*?)[.,]?(?= |$)"
_CONTEXT = 4  # the words before a number that say which it is


def check_text(html: str, certificate: Any, result: Result) -> list[str]:
    """Raise CertificateError if a report was edited, and else return what its reader should know.

    `result` is what `certificate`, the one inside it, proves.
    """
    page, seal = parsed(html)
    report = _Report(page, certificate, subject_of(result))
    for check in (report.key, report.proved, report.warnings, report.vouched, report.statistics, report.study):
        check()
    _same(
        "the certificate's SHA-256", words(_only(report.section("certificate"), "dl/dd/code")), [digest_of(certificate)]
    )
    check_second(page, certificate)
    seals = [meta.get("content") for meta in page.iterfind(f".//meta[@name='{SEAL}']")]
    needs_one = certificate["format"] > _LAST_UNSEALED_FORMAT or page.find(".//*[@id='about']") is not None
    if (seals or needs_one) and seals != [seal]:
        raise CertificateError("its text is not as keybound wrote it")
    return list(report.remarks(sealed=bool(seals)))


class _Report:
    def __init__(self, page: Element, certificate: Any, subject: Subject) -> None:
        self.page, self.certificate, self.subject, self.result = page, certificate, subject, subject.result

    def section(self, name: str) -> Element:
        return _only(self.page, f".//*[@id='{name}']", f'the section "{name}"')

    def values(self, field: Field) -> list[str]:
        """Return what is proved and what is claimed. A report shows the one or the other, and no claim is bolder."""
        return list(filter(None, (written(source, field) for source in (self.result, self.certificate["result"]))))

    def key(self) -> None:
        section, finite = self.section("key"), self.result.study.finite
        headline = _only(section, ".//p[@class='headline']")
        _same("the key", words(_only(headline, "strong")), self.values(_KEY_BITS if finite else _KEY_RATE))
        if finite:
            _same("the rounds", " ".join(re.findall(_FIGURE, words(headline))[1:]), [number(finite.rounds, 6)])
        for entry in section.iterfind(".//dl/div"):
            label, shown = words(_only(entry, "dt")), words(_only(entry, "dd"))
            if label not in FIELDS:
                raise CertificateError(f"it has a figure {quoted(label)}, which this keybound does not know")
            sign = FIELDS[label].sign
            _same(quoted(label), "".join(shown.removeprefix(sign).split()[:1]), self.values(FIELDS[label]))
        badges = words(_only(section, ".//p[@class='badges']"))
        if "conditional" not in badges and CONDITIONS.keys() & self._stated_warnings():
            raise CertificateError("it does not say that the result is conditional")
        if not self.subject.measured and ("measured" in badges or "forecast" not in badges):
            raise CertificateError("it does not say that the statistics are simulated")
        if self.result.finite and self.result.finite.forecast and "forecast" not in words(section):
            raise CertificateError("it does not say that the key is a forecast")

    def proved(self) -> None:
        text, finite = " ".join(map(words, self.section("proved").iter("li"))), self.result.study.finite
        figures = {
            f"rate above {_FIGURE}": ("the phase-error rate", self.values(FIELDS["Phase-error rate"])),
            f"at least {_FIGURE}": ("the key rate", self.values(_KEY_RATE)),
            f"gives {_FIGURE}": ("the key", self.values(_KEY_BITS)),
        }
        for name in ("secrecy", "correctness") if finite else ():
            figures[f"{name} {_FIGURE}"] = f"the {name}", [number(getattr(finite, name), n) for n in (15, 4)]
        for pattern, (name, values) in figures.items():
            for shown in re.findall(pattern, text):
                _same(name, shown, values)

    def warnings(self) -> None:
        if missing := sorted(self._stated_warnings() - self._shown_warnings()):
            raise CertificateError(f"it leaves out the warning {quoted(missing[0])}")

    def vouched(self) -> None:
        """Compare each number that follows the same words as one in today's assumptions."""
        known = defaultdict(list)
        for context, value in (found for text in self.result.assumptions for found in _numbers(printable(text))):
            known[context].append(value)
        for context, shown in (found for text in self._shown_assumptions() for found in _numbers(text)):
            # Releases differ in how they round a sixth digit.
            if context in known and not any(_near(shown, value) for value in known[context]):
                _same(f'the number after "{context}"', shown, known[context])

    def statistics(self) -> None:
        if not self.subject.measured:
            return
        table = self.section("statistics").find(".//table")
        lines = [] if table is None else [[words(c) for c in row if c.tag in ("th", "td")] for row in table.iter("tr")]
        header, *rows = count_cells(self.subject)
        _same("the number of rows", str(len(lines[1:])), [str(len(rows[:MOST_ROWS]))])
        needed = [name for name in header if not name.startswith("±")]  # early reports have no error bars
        _same("the columns", ", ".join(lines[0]), [", ".join(header), ", ".join(needed)])
        for line, row in zip(lines[1:], rows, strict=False):
            if len(line) != len(lines[0]):
                raise CertificateError(f"its row {quoted(row[0])} is not whole")
            for name, shown in zip(lines[0], line, strict=True):
                _same(f"{name} of {quoted(row[0])}", shown, [" ".join(printable(row[header.index(name)]).split())])

    def study(self) -> None:
        shown = _entries("".join(_only(self.section("study"), "pre").itertext()).split("\n"))
        stated, proved = (_entries(study_lines(source)) for source in (self.certificate, self.result.certificate))
        for key, value in shown.items():
            _same(key, value, [entries[key] for entries in (proved, stated) if key in entries])
        if missing := sorted((stated.keys() & proved.keys()) - shown.keys()):
            raise CertificateError(f"its study leaves out {quoted(missing[0])}")

    def remarks(self, *, sealed: bool) -> Iterator[str]:
        if not sealed:
            yield "An earlier release made it, so its other text and its charts are not checked."
        today = [" ".join(printable(text).split()) for text in self.result.assumptions]
        if self._shown_assumptions() != today:
            yield "Its assumptions are not word for word those below. Rely on these."
        if unseen := [warning.code for warning in self.result.warnings if warning.code not in self._shown_warnings()]:
            yield f"It does not show the warning{'s' * (len(unseen) > 1)} {', '.join(unseen)}."

    def _stated_warnings(self) -> set[str]:
        return {" ".join(printable(entry["code"]).split()) for entry in self.certificate["result"]["warnings"]}

    def _shown_warnings(self) -> set[str]:
        return set(map(words, self.section("warnings").iter("code")))

    def _shown_assumptions(self) -> list[str]:
        return list(map(words, self.section("vouched").iter("li")))


def _only(parent: Element, path: str, name: str = "a part of it") -> Element:
    found = parent.findall(path)
    if len(found) != 1:
        raise CertificateError(f"{name} {'stands twice' if found else 'is missing'}")
    return found[0]


def _same(name: str, shown: str, allowed: Collection[str]) -> None:
    if shown not in allowed:
        truth = quoted(next(iter(allowed))) if allowed else "none"
        raise CertificateError(f"for {name} its text has {quoted(shown)}, and its certificate has {truth}")


def _numbers(text: str) -> Iterator[tuple[str, str]]:
    """Yield each number with the words before it, in which other numbers are left out."""
    for found in _NUMBER.finditer(text):
        before = text[max(0, found.start() - 200) : found.start()]
        yield " ".join(_NUMBER.sub("…", before).split()[-_CONTEXT:]), found[0]


def _near(first: str, second: str) -> bool:
    if "," in first + second:  # a count
        return first == second
    return math.isclose(float(first), float(second), rel_tol=2e-5)


def _entries(lines: list[str]) -> dict[str, str]:
    """Return the values of `study_lines` by their dotted keys."""
    entries, table = {}, ""
    for line in filter(None, map(str.strip, lines)):
        if line.startswith("["):
            table = f"{line[1:-1]}."
            continue
        key, _, value = line.rpartition(" = ") if line.startswith('"') else line.partition(" = ")
        if table + key in entries:
            raise CertificateError(f"its study has {quoted(table + key)} twice")
        entries[table + key] = value
    return entries
