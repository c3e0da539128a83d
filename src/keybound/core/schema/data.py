"""The [data] table: where measured statistics are, and how to read them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from keybound.core import limits
from keybound.core.errors import refuse
from keybound.core.schema import values as v
from keybound.core.schema.records import csv_text

CERTIFIED_KEYS = ("file", "failure_probability", "standard_errors")
"""What a certificate keeps of the table. The other keys only say how the rows were read."""


def _spellings(value: Any) -> tuple[str, ...]:
    return v.listed(v.name, 1, limits.LABELS)(value if isinstance(value, list | tuple) else [value])


_Labels = Annotated[Mapping[str, tuple[str, ...]], PlainValidator(v.table(_spellings, limits.INTENSITIES))]


class FileLabels(v.Section):
    """Our names, each with what a count file calls it."""

    basis: _Labels | None = None
    state: _Labels | None = None
    intensity: _Labels | None = None
    detector: _Labels | None = None


class Data(v.Section):
    """Measured statistics: a count file, or its text in `counts`. A table in memory becomes such text."""

    file: v.FileName | None = None
    counts: Annotated[str, PlainValidator(csv_text)] | None = None
    failure_probability: v.SmallProbability = 1e-10
    standard_errors: Annotated[float, PlainValidator(v.number(0, 1000, ends="(]"))] | None = None
    sheet: Annotated[str, PlainValidator(v.name)] | None = None
    columns: Annotated[Mapping[str, str], PlainValidator(v.table(v.name, limits.NAMED_COLUMNS))] | None = None
    ignore_columns: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 0, limits.NAMED_COLUMNS))] | None = None
    labels: FileLabels | None = None
    pattern_order: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 4, 4))] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None


def check_data(data: Data) -> None:
    if data.file is not None and data.counts is not None:
        refuse("data.counts", "data.file already gives the counts. Keep one of the two.")
