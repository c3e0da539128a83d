"""The figures of a report as text. The templates write these, and `checking` holds a report to them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import tomli_w

from keybound.core.display import rounded
from keybound.core.errors import printable
from keybound.show.labels import number, power_of_ten
from keybound.show.report.subject import Subject

_LINE = 300


class Field(NamedTuple):
    path: str  # in a result, and in a certificate's claims
    sign: str  # ≥ or ≤, or blank for whole bits


FIELDS = {
    "Secret bits per second": Field("bits_per_second", "≥"),
    "Key from Z": Field("finite.keys.0.key_bits", ""),
    "Key from X": Field("finite.keys.1.key_bits", ""),
    "By the paper's formula": Field("paper_key_rate", "≥"),
    "Sifted key": Field("finite.sifted_bits", ""),
    "Phase-error rate of the run": Field("finite.phase_error_rate", "≤"),
    "Error correction": Field("finite.leaked_bits", "≤"),
    "Asymptotic key rate": Field("key_rate", "≥"),
    "Asymptotic phase-error rate": Field("phase_error_rate", "≤"),
    "Phase-error rate": Field("phase_error_rate", "≤"),
    "Bit-error rate": Field("bit_error_rate", "≤"),
    "Key yield": Field("key_yield", "≥"),
    "Single-photon yield": Field("single_photon_yield", "≥"),
}
"""The figures beside the key, by their labels. Stored reports use these labels, so none may change its meaning."""


def written(result: object, field: Field) -> str | None:
    """Return a number of a result or of a certificate's claims, rounded toward less key, or None if it has none."""
    value: Any = result
    for name in field.path.split("."):
        if isinstance(value, list | tuple):
            value = value[int(name)] if value else None
        else:
            value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return None if value is None else bound(value, up=field.sign == "≤") if field.sign else bound(int(value))


def bound(value: float, up: bool = False, digits: int = 5) -> str:
    """Return a certified number like 1.2345×10⁻⁶, rounded toward less key. Whole bits keep every digit."""
    if isinstance(value, int):
        return f"{value:,}"
    factor, _, power = rounded(value, up=up, digits=digits).partition("e")
    return f"{factor}×{power_of_ten(int(power))}" if power else factor


def count_cells(subject: Subject) -> list[list[str]]:
    """Return the statistics as a header and a line for each row, without the columns that are blank throughout."""
    rows = subject.table.rows
    outcomes = subject.setup.vocabulary.outcome_columns if rows[0].states else ("detections", "errors")
    columns: dict[str, list[float | None]] = {"sent": [row.sent for row in rows]}
    columns |= {name: [row.values[index] for row in rows] for index, name in enumerate(outcomes)}
    columns |= {name: [getattr(row, name) for row in rows] for name in ("cross_clicks", "disturbed", "avalanches")}
    for index, name in enumerate(outcomes if rows[0].states else ("gain", "qber")):
        columns[f"± {name}"] = [row.bars[index] if row.bars else None for row in rows]
    shown = [name for name, values in columns.items() if name in outcomes or any(v is not None for v in values)]
    lines = ([row.label, *(_amount(columns[name][index]) for name in shown)] for index, row in enumerate(rows))
    return [["Setting", *shown], *lines]


def _amount(value: float | None) -> str:
    """Return a count in full, or a probability to six digits."""
    if value is None:
        return "–"
    return f"{value:,.15g}" if 1 <= value < 1e15 else number(value, 6)


def stated_tables(certificate: Mapping[str, Any]) -> dict[str, Any]:
    """Return a certificate's study without what `verify` does not read: nulls, and the text under `optimize`."""

    def filled(table: Mapping[str, Any]) -> dict[str, Any]:
        return {k: filled(v) if isinstance(v, Mapping) else v for k, v in table.items() if v is not None}

    return filled({**certificate["study"], "optimize": None, "sweep": None})


def study_lines(certificate: Mapping[str, Any]) -> list[str]:
    """Return the study as TOML, with each list on one line, and cut short if it is as long as a loss profile."""
    text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", tomli_w.dumps(stated_tables(certificate)))
    lines = re.sub(r",\n +", ", ", text).split("\n")
    return [printable(line if len(line) < _LINE else f"{line[:_LINE]} … (see the certificate)") for line in lines]
