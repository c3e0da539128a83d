"""A study parsed once, into the parts that the lower floors take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from keybound.core.balls import precise
from keybound.core.devices.link import Link
from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter
from keybound.core.problem import check_size
from keybound.core.protocols import protocol_named
from keybound.core.protocols.assembly import Assembly, Blueprint
from keybound.core.protocols.declaration import Protocol
from keybound.core.statistics.counts import CountTable, Vocabulary
from keybound.core.statistics.events import Readout
from keybound.core.statistics.pairs import PairReadout
from keybound.core.statistics.schedule import Schedule
from keybound.core.statistics.simulated import simulated_table
from keybound.core.study.defaults import senders, with_defaults
from keybound.core.study.model import Study
from keybound.core.tables.values import replaced


@dataclass(frozen=True)
class Setup:
    """What a study describes. `study` has every default filled in, and is what results and certificates show."""

    study: Study
    protocol: Protocol
    readout: Readout
    omegas: tuple[float | None, ...]  # each sender's phase ω; None while it is still to be chosen
    format_one: bool  # whether to state the problem as certificates of format 1 have it

    @property
    def senders(self) -> Sequence[Emitter]:
        return self.readout.senders

    @property
    def vocabulary(self) -> Vocabulary:
        return self.readout.vocabulary

    @property
    def phases(self) -> list[float]:
        """Each sender's ω, with 0 for one that is still to be chosen."""
        return [omega or 0.0 for omega in self.omegas]

    @property
    def cutoff(self) -> int:
        return self.study.source.photon_cutoff or 0

    @property
    def link(self) -> Link:
        return Link(self.study.channel, self.readout.detectors, self.readout.schedule)

    @precise
    def predict(self) -> CountTable:
        """Return the probabilities that the channel model gives every setting that is sent."""
        if self.protocol.pairing:
            return self.protocol.pairing.prediction(self.link, self.readout)
        assert self.protocol.channel is not None
        return simulated_table(self.protocol.channel(self.link, self.senders), self.readout.schedule)

    def assembly(self, *, finite: bool = False) -> Assembly:
        """Return an empty problem for the source. Call it under `balls.precise`."""
        return self.protocol.assembly(Blueprint(self.readout, self.cutoff, self.format_one, finite))

    def component_count(self, table: CountTable, cutoff: int) -> int:
        """Return about how many components the table's settings have: one for each choice of photon numbers."""
        settings = {setting for events in self.readout.all_events(table) for setting in events.total.settings}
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
def parse(study: Study, *, format_one: bool = False) -> Setup:
    study = with_defaults(study)
    protocol = protocol_named(study.protocol)
    emitters = tuple(Emitter(sender, protocol.states, own_trojan_modes=format_one) for sender in senders(study))
    if protocol.pairing:
        return Setup(study, protocol, PairReadout(protocol.signals, emitters, study), (0.0, 0.0), format_one)
    detectors = Detectors(study.receiver) if study.receiver else None
    design = study.finite or study.schedule
    schedule = Schedule(design, emitters, passive=bool(detectors and detectors.passive)) if design else None
    omegas = tuple(e.sender.omega if e.sender.states else e.sender.omega or 0.0 for e in emitters)
    return Setup(study, protocol, Readout(protocol.signals, emitters, detectors, schedule), omegas, format_one)
