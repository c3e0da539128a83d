"""The [data] table: where measured statistics are, and how to read them."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import PlainValidator

from keybound.core.errors import refuse
from keybound.core.tables import values as v

CERTIFIED_KEYS = ("file", "failure_probability", "standard_errors")
"""What a certificate keeps of the table. The other keys only say how the rows were read."""


class Data(v.Section):
    """Measured statistics: a count file, or its text in `counts`."""

    file: v.FileName | None = None
    counts: str | None = None
    failure_probability: v.SmallProbability = 1e-10
    standard_errors: Annotated[float, PlainValidator(v.number(0, 1000, ends="(]"))] | None = None
    sheet: Annotated[str, PlainValidator(v.name)] | None = None
    columns: Annotated[Mapping[str, str], PlainValidator(v.table(v.name, 40))] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None


def check_data(data: Data) -> None:
    if data.file is not None and data.counts is not None:
        refuse("data.counts", "data.file already gives the counts. Keep one of the two.")
