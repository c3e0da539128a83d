"""The [plan] table: the links that a plan provides for."""

from typing import Annotated

from pydantic import PlainValidator

from keybound.core.schema import values as v


class PlanRanges(v.Section):
    """Ranges of the channel model's keys. A key without one keeps its value."""

    loss_db: Annotated[tuple[float, ...], PlainValidator(v.ends(v.number(0, 200)))] | None = None
    misalignment: Annotated[tuple[float, ...], PlainValidator(v.ends(v.number(0, 0.5)))] | None = None
