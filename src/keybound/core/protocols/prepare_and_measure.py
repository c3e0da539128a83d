"""One sender and a receiver, with preset states or the user's own, pure or as decoy states."""

from collections.abc import Iterator
from functools import cache

from keybound.core.devices.photons import weights
from keybound.core.devices.sender import Setting
from keybound.core.problem import Component, in_mixture
from keybound.core.protocols.assembly import CERTAIN, KEY, VACUUM, Assembly, Kind, Part, ProblemOptions, tail
from keybound.core.protocols.declaration import Protocol
from keybound.core.protocols.qubits import Photons, light_name
from keybound.core.statistics.events import Signals

_KINDS: dict[int | None, Kind] = {None: (KEY, 0), 1: (KEY, 0), 0: (VACUUM, 0)}


def assembly(options: ProblemOptions) -> Assembly:
    """Each photon number is a sector, and single photons and the vacuum carry the key."""
    (alice,) = options.parties.senders
    photons = Photons(alice, split=options.finite)

    @cache
    def parts(state: str, shown: str | None, count: int | None) -> list[Part]:
        return [
            Part(
                in_mixture(
                    Component(light.ket, alice.part_epsilon((state, shown), count), light.sector),
                    (state, shown),
                    light.fraction if alice.shares_leak_budget else None,
                ),
                light_name(state, shown, count, light),
                CERTAIN,
                _KINDS.get(count),
                (light.branch,),
                light.fraction,
            )
            for light in photons.light(state, count)
        ]

    def emit(setting: Setting) -> Iterator[Part]:
        ((state, intensity),) = setting
        if intensity is None:
            yield from parts(state, None, None)
            return
        counts, rest = weights(alice.statistics(setting[0]), options.cutoff)
        for count, weight in enumerate(counts):
            yield from (part._replace(weight=weight) for part in parts(state, photons.shown(state, intensity), count))
        yield tail(setting, rest)

    return Assembly(options.parties, emit)


OWN_STATES = Protocol(
    senders=1,
    states=(),
    unused=("delta", "intensity"),
    signals=Signals(("detected_0", "detected_1"), {"Z": (1, 0), "X": (1, 0)}),
    channel="receiver",
    assembly=assembly,
)
FOUR_STATES = OWN_STATES._replace(states=("0", "1", "+", "-"), unused=("states", "key", "test", "intensity"))
THREE_STATES = FOUR_STATES._replace(states=("0", "1", "+"))
