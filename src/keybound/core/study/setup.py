"""A study parsed once, into the parts that the lower floors take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from keybound.core.balls import precise
from keybound.core.devices.memory import Memory, memory_of
from keybound.core.devices.operators import operators_of
from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter
from keybound.core.problem import check_size
from keybound.core.protocols import protocol_named
from keybound.core.protocols.assembly import Assembly, ProblemOptions
from keybound.core.protocols.declaration import Protocol
from keybound.core.schema.values import replaced
from keybound.core.statistics.counts import CountTable, Vocabulary
from keybound.core.statistics.dark_counts import credits_dark_counts, require_dark_counts
from keybound.core.statistics.events import Parties
from keybound.core.statistics.schedule import Schedule
from keybound.core.study.defaults import senders, with_defaults
from keybound.core.study.model import Study

if TYPE_CHECKING:
    from keybound.core.channel.link import Link


@dataclass(frozen=True)
class Setup:
    """What a study describes. `study` has every default filled in, and is what results and certificates show."""

    study: Study
    protocol: Protocol
    parties: Parties
    omegas: tuple[float | None, ...]  # each sender's phase ω; None while it is still to be chosen

    @property
    def senders(self) -> Sequence[Emitter]:
        return self.parties.senders

    @property
    def vocabulary(self) -> Vocabulary:
        return self.parties.vocabulary

    @property
    def phases(self) -> list[float]:
        """Each sender's ω, with 0 for one that is still to be chosen."""
        return [omega or 0.0 for omega in self.omegas]

    @property
    def cutoff(self) -> int:
        return self.study.source.photon_cutoff or 0

    @property
    @precise
    def memory(self) -> Memory:
        return memory_of(self.parties.detectors, self.study.channel.clock_hz)

    @property
    def link(self) -> "Link":
        from keybound.core.channel.link import Link

        return Link(self.study.channel, self.parties.detectors, self.parties.schedule)

    @precise
    def predict(self) -> CountTable:
        """Return the probabilities that the channel model gives every setting that is sent."""
        from keybound.core.channel.prediction import predicted

        return predicted(self.protocol.channel, self.link, self.parties)

    def assembly(self, table: CountTable, *, finite: bool = False) -> Assembly:
        """Return an empty problem for the devices and the columns of this table. Call it under `balls.precise`."""
        assembly = self.protocol.assembly(ProblemOptions(self.parties, self.cutoff, finite))
        if credits_dark_counts(self.study, self.parties, table):
            if self.study.data:
                require_dark_counts(self.parties, table, self.study.data.standard_errors or 1.0)
            assembly.operators = operators_of(self.parties.detectors, dark_credit=True)
        return assembly

    def component_count(self, table: CountTable, cutoff: int) -> int:
        """Return about how many components the table's settings have: one for each choice of photon numbers."""
        settings = {setting for events in self.parties.all_events(table) for setting in events.total.settings}
        lit = (
            sum(bool(pulse[1] and sender.intensity(pulse)) for sender, pulse in zip(self.senders, setting, strict=True))
            for setting in settings
        )
        return sum(math.comb(cutoff + count, count) for count in lit)

    def check_size(self, table: CountTable) -> None:
        """Refuse a problem past the limit before any work is done on it."""
        if self.cutoff:
            check_size(self.component_count(table, self.cutoff), 0, 0)

    def with_cutoff(self, cutoff: int) -> "Setup":
        return replace(self, study=replaced(self.study, source=replaced(self.study.source, photon_cutoff=cutoff)))

    def with_omegas(self, omegas: Sequence[float]) -> "Setup":
        """Return the set-up with the phases that were open now chosen."""
        places = ("source.omega",) if len(omegas) == 1 else ("source.alice.omega", "source.bob.omega")
        chosen = {place: new for place, old, new in zip(places, self.omegas, omegas, strict=True) if old is None}
        return replace(self, study=with_defaults(self.study.with_values(chosen)), omegas=tuple(omegas))


@precise
def parse(study: Study, emitter: type[Emitter] = Emitter, receiver: type[Detectors] = Detectors) -> Setup:
    """Return the set-up. Old certificates bring their own kinds of devices."""
    study = with_defaults(study)
    protocol = protocol_named(study.protocol)
    emitters = tuple(emitter(sender, protocol.states) for sender in senders(study))
    if protocol.parties:
        return Setup(study, protocol, protocol.parties(protocol.signals, emitters, study), (0.0,) * len(emitters))
    detectors = receiver(study.receiver) if study.receiver else None
    stated = study.finite or study.schedule
    schedule = Schedule(stated, emitters, passive=bool(detectors and detectors.passive)) if stated else None
    omegas = tuple(e.sender.omega if e.sender.states else e.sender.omega or 0.0 for e in emitters)
    return Setup(study, protocol, Parties(protocol.signals, emitters, detectors, schedule), omegas)
