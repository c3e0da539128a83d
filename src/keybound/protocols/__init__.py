"""Protocols: each turns a study and its observations into the one problem. None touches the solver."""

from collections.abc import Callable

from keybound.balls import precise
from keybound.protocols import coherent_mdi, mdi, prepare_and_measure, twin_field
from keybound.protocols.assembly import Assembly, Model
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


@precise
def build(study: Study, readout: Readout, observations: Observations) -> Model:
    """Return the problem of a resolved study."""
    return assembly(study, readout).model(observations)
