"""The [postprocessing] table."""

from typing import Annotated

from pydantic import PlainValidator

from keybound.core.schema import values as v


class Postprocessing(v.Section):
    error_correction_inefficiency: Annotated[float, PlainValidator(v.number(1, 100))] = 1.16
    pairing_interval: Annotated[int, PlainValidator(v.integer(1, 10**12))] | None = None
    phase_slices: Annotated[int, PlainValidator(v.integer(2, 10**6))] | None = None
