"""Protocols: each turns a study and its observations into the one problem. None touches the solver."""

import math
from collections.abc import Callable, Iterable

from keybound.balls import precise
from keybound.problem import check_size
from keybound.protocols import coherent_mdi, mdi, prepare_and_measure, twin_field
from keybound.protocols.assembly import Assembly, Model
from keybound.sources import Setting
from keybound.statistics.counts import CountTable
from keybound.statistics.events import Readout
from keybound.statistics.observations import Observations
from keybound.study.model import Study

_ASSEMBLIES: dict[str, Callable[[Readout, int], Assembly]] = {
    "bb84": prepare_and_measure.assembly,
    "three-state": prepare_and_measure.assembly,
    "prepare-and-measure": prepare_and_measure.assembly,
    "coherent-mdi": coherent_mdi.assembly,
    "mdi": mdi.assembly,
    "twin-field": twin_field.assembly,
}


def assembly(study: Study, readout: Readout) -> Assembly:
    """Return an empty problem for the study's source. Call it under `balls.precise`."""
    return _ASSEMBLIES[study.protocol](readout, study.source.photon_cutoff or 0)


def component_count(readout: Readout, settings: Iterable[Setting], cutoff: int) -> int:
    """Return about how many components these settings have: one for each choice of photon numbers up to the cutoff."""
    lit = (
        sum(bool(pulse[1] and sender.intensity(pulse)) for sender, pulse in zip(readout.senders, setting, strict=True))
        for setting in settings
    )
    return sum(math.comb(cutoff + senders, senders) for senders in lit)


def check_components(study: Study, readout: Readout, table: CountTable) -> None:
    """Refuse a problem past the limit before any work is done on it."""
    if study.source.photon_cutoff:
        settings = {setting for events in readout.all_events(table) for setting, _ in events.total.cells}
        check_size(component_count(readout, settings, study.source.photon_cutoff), 0, 0)


@precise
def build(study: Study, readout: Readout, observations: Observations) -> Model:
    """Return the problem of a resolved study."""
    return assembly(study, readout).model(observations)
