"""All tables of a study together, before the rules that tie them to each other."""

from typing import Any

from keybound.core.schema import values as v
from keybound.core.schema.axes import Axes, Ranges
from keybound.core.schema.channel import Channel
from keybound.core.schema.data import Data
from keybound.core.schema.plan import PlanRanges
from keybound.core.schema.postprocessing import Postprocessing
from keybound.core.schema.receiver import Receiver
from keybound.core.schema.schedule import Finite, ScheduleTable
from keybound.core.schema.source import Source

FILE_KEYS = (("data", "file"), ("finite", "prediction"), ("channel", "loss_profile"))
"""The keys that name a file."""


class Tables(v.Section):
    protocol: str
    source: Source = Source.model_construct()
    channel: Channel = Channel.model_construct()
    postprocessing: Postprocessing = Postprocessing.model_construct()
    receiver: Receiver | None = None
    data: Data | None = None
    schedule: ScheduleTable | None = None
    finite: Finite | None = None
    plan: PlanRanges | None = None
    sweep: Axes | None = None
    optimize: Ranges | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the study as JSON and TOML hold it; `Study(**study.to_dict())` gives it back."""
        tables: dict[str, Any] = v.plain(self)
        return tables
