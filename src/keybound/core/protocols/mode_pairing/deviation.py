"""A side channel that is paid for per round: steps 2 and 5 of the proof in docs/proofs/mode-pairing.md.

The amplitude of each outcome is its ideal amplitude plus a deviation δ, and all Σ |δ|² together stay within a budget.
That is stated with known vectors alone: each δ is one more axis, and rows tie the axes to the ideal light.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from flint import arb

from keybound.core.balls import Ket, above, ball
from keybound.core.devices.names import setting_name
from keybound.core.devices.photons import Range, poisson
from keybound.core.devices.sender import Setting, joint_infidelity
from keybound.core.problem import AmplitudeSum, Component, Problem, Row, Term
from keybound.core.protocols.assembly import Assembly, Part
from keybound.core.protocols.mode_pairing.statistics import PairedParties
from keybound.core.schema.source import SIGNAL

_OUTCOMES = (0, 1)


def deviation_budget(parties: PairedParties) -> arb:
    """Return the most weight per round that pairs can have outside the ideal support: ξ, the joint infidelity.

    If other probabilities stand in, it is ξ min(2l, [√C + (1 + √C) √(2lξ)]²), where C is the most by which they raise
    the probability of a round's photon numbers. With no decoy brighter than the signal, that is at 0 or 1 photon.
    """
    joint = joint_infidelity(*(sender.epsilon(sender.key[0]) for sender in parties.senders))
    if parties.analysed is parties.sent or joint.is_zero():
        return joint
    ratio, partners = arb(1), arb(2 * parties.sent.interval)
    for index, sender in enumerate(parties.senders):
        means = {name: sender.intensity((sender.key[0], name)) for name in sender.intensities}
        if max(means.values()) > means[SIGNAL]:
            return joint * partners
        analysed, sent = (
            [sum((share * poisson(arb(means[name]), 1)[n] for name, share in own.items()), arb(0)) for n in (0, 1)]
            for own in (parties.analysed.by_round[index], parties.sent.by_round[index])
        )
        ratio *= (analysed[0] / sent[0]).max(analysed[1] / sent[1])
    return joint * partners.min((ratio.sqrt() + (1 + ratio.sqrt()) * (partners * joint).sqrt()) ** 2)


class _Deviating(Assembly):
    """An assembly that tells the solver which identities hold an ideal amplitude."""

    def __init__(self, parties: PairedParties, emit: Callable[[Setting], Iterable[Part]]) -> None:
        super().__init__(parties, emit)
        self.sums: dict[str, tuple[int, int, int, int]] = {}  # by the identity's name: the rest of an AmplitudeSum

    def problem(self, rows: Iterable[Row]) -> Problem:
        problem = super().problem(rows)
        places = {id(row): place for place, row in enumerate(problem.rows)}
        sums = [AmplitudeSum(places[id(self.identities[name])], *rest) for name, rest in self.sums.items()]
        return replace(problem, amplitude_sums=sums)


def deviating(parties: PairedParties, ideal: Callable[[Setting], Iterable[Part]], budget: arb) -> Assembly:
    """Return the problem whose settings deviate from the `ideal` parts. Each carrier takes a spare axis of its ket."""
    deviations: list[Term] = []
    axes = iter(range(-1, -1 - 4 * len(parties.key_intensities) ** 2, -1))
    half = arb(0.5).sqrt()

    def add_deviation(ket: Ket, sector: object, name: str) -> int:
        index = assembly.add(Component(ket, 0.0, sector), f"{name} deviation")
        deviations.extend(Term(index, outcome) for outcome in _OUTCOMES)
        return index

    def emit(setting: Setting) -> Iterator[Part]:
        share, rest, name = parties.analysed.setting(setting), [], setting_name(setting)
        other = f"{name}, the rest"
        for part in ideal(setting):
            weight, (ket, _, sector) = part.weight.least * share, part.component
            if part.kind is None:
                rest.append((assembly.add(part.component, part.name), weight))
                continue
            axis = [arb(0)] * len(ket)
            axis[next(axes)] = arb(1)
            add_deviation(tuple(axis), sector, f"{name}, carrier")
            real = tuple((weight.sqrt() * ball(a) + d) / (weight + 1).sqrt() for a, d in zip(ket, axis, strict=True))
            yield Part(Component(real, 0.0, sector), f"{name}, carrier", Range(*[(weight + 1) / share] * 2), part.kind)
        # All else that the setting sends is one outcome, on two axes: its ideal amplitude, and its deviation.
        total = assembly.add(Component((arb(1), arb(0)), 0.0, other), f"{other} ideal")
        deviation = add_deviation((arb(0), arb(1)), other, other)
        both = Component((half, half), 0.0, other)
        members = total, deviation, assembly.add(both, other)
        for outcome in _OUTCOMES:
            terms = [Term(index, outcome, weight) for index, weight in rest]
            assembly.identities[f"{other}, outcome {outcome}"] = Row([*terms, Term(total, outcome, -1.0)], 0.0, 0.0)
            if terms:
                assembly.sums[f"{other}, outcome {outcome}"] = outcome, *members
        yield Part(both, other, Range(2 / share, 2 / share), None)

    assembly = _Deviating(parties, emit)
    assembly.identities["all deviations"] = Row(deviations, None, above(budget / parties.sent.interval))
    return assembly
