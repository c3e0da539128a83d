"""The [postprocessing] table."""

from typing import Annotated

from pydantic import PlainValidator

from keybound.core.tables import values as v


class Postprocessing(v.Section):
    error_correction_inefficiency: Annotated[float, PlainValidator(v.number(1, 100))] = 1.16
