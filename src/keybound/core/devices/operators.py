"""What Bob can observe, as linear forms in the outcomes E_γ of the problem's unknown measurement.

X is a click in the test basis alone, Z one in the key basis alone, and K one in both. The numbers g, d and κ are those
of g X − d − κ K ⪯ Z. docs/proofs/receivers.md has the proof. Use it under `balls.precise`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from flint import arb

from keybound.core.devices.receiver import CROSS, IDENTICAL, Comparison, Detectors

_REST = 3  # the outcome R behind a splitter. With one X detector it takes the missing port's place.


class Operator(NamedTuple):
    """Σ weights[γ] · E_γ + constant."""

    weights: Mapping[int, arb]
    constant: arb = arb(0)


def combined(*terms: tuple[float | arb, Operator], constant: float | arb = 0.0) -> Operator:
    """Return Σ factor · operator + constant."""
    weights: dict[int, arb] = {}
    total = arb(constant)
    for factor, operator in terms:
        if not arb(factor).is_zero():
            weights |= {k: weights.get(k, 0) + factor * weight for k, weight in operator.weights.items()}
            total += factor * operator.constant
    return Operator(weights, total)


class Operators(NamedTuple):
    """A relay, or a receiver whose bases detect alike, has two outcomes and needs no more."""

    outcomes: int
    counted: Mapping[int, Operator]  # the outcomes that a table can hold: X's results or the announcements, and K
    key_least: Operator  # ⪯ Z
    key_most: Operator | None  # ⪰ Z
    virtual: tuple[Operator, ...]  # for each result, at least a test that Bob could have made within Z
    shortfall: Operator  # by how much those two tests together may be smaller
    upper_side: Operator | None = None  # ⪯ 0
    hits: Mapping[int, Operator] | None = None  # T_γ: the part of each X result that afterpulses gave


def compared(comparison: Comparison = IDENTICAL) -> Operators:
    """Return the operators if the measurement is X₀, X₁ and, if κ > 0, K, and Z is only compared with those."""
    g, d, kappa, most, surplus = comparison
    counted = {outcome: Operator({outcome: arb(1)}) for outcome in range(3 if kappa else 2)}
    x, shortfall = combined((1, counted[0]), (1, counted[1])), Operator({CROSS: arb(kappa)} if kappa else {}, arb(d))
    least = combined((g, x), (-1, shortfall))
    upper = least if comparison == IDENTICAL else None if most is None else combined((most, x), constant=surplus)
    return Operators(len(counted), counted, least, upper, tuple(combined((g, counted[k])) for k in (0, 1)), shortfall)


def operators_of(detectors: Detectors | None, *, dark_credit: bool = False) -> Operators:
    """Return the operators, with the rest R = Z − g X + d + κ K as an outcome where the receiver has one.

    The outcomes are a X_γ, (1 − κ) K and R, each over 1 + d. Behind a splitter a = 1 + g, since X + Z + K ⪯ 1, and
    otherwise a = g, since Z ⪯ 1. With `dark_credit`, the virtual results leave out the dark clicks that Z lacks.
    """
    if detectors is None or not detectors.has_rest:
        return _with_afterpulses(compared(detectors.comparison), detectors, arb(1)) if detectors else compared()
    g, d, kappa, _, _ = detectors.comparison
    passive, missing, unit = detectors.passive, detectors.missing_port, 1 + arb(d)
    if detectors.table.afterpulse_probability and not passive:
        unit += 1  # a hit in X does not rule out Z's click
    counted = {bit: Operator({bit: unit / (arb(g) + passive)}) for bit in (0, 1) if bit != missing}
    x = combined(*((1, result) for result in counted.values()))
    k = Operator({CROSS: unit / (1 - arb(kappa))} if passive else {})
    rest = Operator({_REST if missing is None else missing: unit})
    z = combined((g, x), (1, rest), (-kappa, k), constant=-d)
    outcomes = len(counted) + passive + 1
    no_click = Operator(dict.fromkeys(range(outcomes), arb(-1)), arb(1))
    dark_x, dark_z = detectors.dark_clicks("X").most, detectors.dark_clicks("Z")
    lacking = ((1 - dark_x) * d / dark_x).min(arb(g)) if dark_credit else 0  # g − t₀; only rounding could pass g
    credit = {bit: lacking * detectors.dark_result(bit) for bit in counted}
    virtual = tuple(rest if bit == missing else combined((g, counted[bit]), (-credit[bit], no_click)) for bit in (0, 1))
    shortfall = combined((kappa, k), (-sum(credit.values(), arb(0)), no_click), constant=d)
    upper_side = None
    if passive and missing is None:
        most, zero = detectors.ratio.most.upper(), arb(0)
        dark = (dark_z.most - most * detectors.dark_clicks("X").least).max(zero)
        upper_side = combined((1 - dark_z.most, z), (-most, x), (-(most - 1).max(zero) / 2, k), constant=-dark)
    found = Operators(outcomes, counted | ({CROSS: k} if passive else {}), z, z, virtual, shortfall, upper_side)
    return _with_afterpulses(found, detectors, unit)


def _with_afterpulses(found: Operators, detectors: Detectors, unit: arb) -> Operators:
    """Add the hits T_γ/unit as outcomes. A table counts them with X_γ, but they stand for no click in Z."""
    if not detectors.table.afterpulse_probability:
        return found
    traceless = (1 - arb(detectors.table.afterpulse_probability)) ** 2  # θ: the key clicks that cause no afterpulse
    bits = [bit for bit in found.counted if bit != CROSS]
    hits = {bit: Operator({outcome: unit}) for outcome, bit in enumerate(bits, found.outcomes)}
    return found._replace(
        outcomes=found.outcomes + len(hits),
        counted={**found.counted, **{bit: combined((1, found.counted[bit]), (1, hits[bit])) for bit in bits}},
        virtual=tuple(combined((traceless, result)) for result in found.virtual),
        shortfall=combined((traceless, found.shortfall)),
        upper_side=None,
        hits=hits,
    )
