"""One sender and a receiver, with preset states or the user's own, pure or as decoy states."""

from collections.abc import Iterator
from functools import cache

from keybound.core.devices.detection import receiver_clicks
from keybound.core.devices.photons import poisson_ranges, poisson_tail
from keybound.core.devices.sender import Setting
from keybound.core.problem import Component
from keybound.core.protocols.assembly import CERTAIN, KEY, VACUUM, Assembly, Blueprint, Kind, Part, tail
from keybound.core.protocols.declaration import Protocol
from keybound.core.protocols.qubits import SPLIT_FROM, Photons
from keybound.core.statistics.events import Signals

_KINDS: dict[int | None, Kind] = {None: (KEY, 0), 1: (KEY, 0), 0: (VACUUM, 0)}


def assembly(blueprint: Blueprint) -> Assembly:
    """Each photon number is a sector, and single photons and the vacuum carry the key."""
    (alice,) = blueprint.readout.senders
    photons = Photons(alice, SPLIT_FROM if blueprint.finite else None, format_one=blueprint.format_one)

    @cache
    def components(state: str, _: str | None, count: int | None) -> list[Component]:
        return [Component(light.ket, alice.epsilon(state), light.sector) for light in photons.light(state, count)]

    def emit(setting: Setting) -> Iterator[Part]:
        ((state, intensity),) = setting
        mean = None if intensity is None else alice.intensity_range(setting[0])
        for count, weight in enumerate(poisson_ranges(mean, blueprint.cutoff)) if mean else [(None, CERTAIN)]:
            own = components(state, photons.shown(state, intensity), count)
            for component, light in zip(own, photons.light(state, count), strict=True):
                yield Part(component, weight, _KINDS.get(count), (light.branch,), light.fraction)
        if mean:
            yield tail(setting, poisson_tail(mean, blueprint.cutoff))

    return Assembly(blueprint.readout, emit)


OWN_STATES = Protocol(
    senders=1,
    states=(),
    unused=("delta", "intensity"),
    signals=Signals(("detected_0", "detected_1"), {"Z": (1, 0), "X": (1, 0)}),
    channel=receiver_clicks,
    assembly=assembly,
)
FOUR_STATES = OWN_STATES._replace(states=("0", "1", "+", "-"), unused=("states", "key", "test", "intensity"))
THREE_STATES = FOUR_STATES._replace(states=("0", "1", "+"))
