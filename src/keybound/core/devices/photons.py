"""The weights of photon numbers in a pulse. docs/proofs/sources.md derives them. Call these under `balls.precise`.

With ρ_n the signal of n photons, a pulse's state lies between Σ least_n ρ_n and Σ most_n ρ_n, the tail included.
"""

from functools import lru_cache
from itertools import count as counting
from typing import NamedTuple

from flint import arb

from keybound.core.balls import precise

_NEGLIGIBLE = 2.0**-200  # of a series' sum


class Range(NamedTuple):
    """The ends of an intensity or a weight that is not known exactly."""

    least: arb
    most: arb


NEVER = Range(arb(0), arb(0))


class Statistics(NamedTuple):
    """What is known of a pulse's photon numbers. At most one of the last three differs from its default."""

    mean: float
    tolerance: float = 0.0
    uniformity: float = 1.0  # q: a laser's phase has a density of at least q/2π
    levels: int | None = None  # M: a laser's phase takes this many equal steps
    g2: float | None = None  # a single-photon source's

    @property
    def is_poisson(self) -> bool:
        return self == Statistics(self.mean, self.tolerance)

    @property
    def means(self) -> Range:
        return within(self.mean, self.tolerance)


class Weights(NamedTuple):
    counts: list[Range]  # of 0, 1, … photons, up to the cutoff
    tail: Range


@lru_cache(maxsize=256)
@precise
def weights(pulse: Statistics, cutoff: int) -> Weights:
    """Return the weights of a pulse's photon numbers, and of all that those leave."""
    counts, tail = poisson_ranges(pulse.means, cutoff), poisson_tail(pulse.means, cutoff)
    if pulse.is_poisson or not pulse.mean:
        return Weights(counts, tail)
    if pulse.g2 is not None:
        return _single_photons(pulse.means, pulse.g2, cutoff)
    if pulse.levels:
        return _stepped(counts, tail, pulse.means, pulse.levels)
    return _uneven(counts, tail, arb(pulse.uniformity))


def _uneven(counts: list[Range], tail: Range, uniformity: arb) -> Weights:
    """Return q p_n and [q + (1 − q) T/t_n] p_n, where T = Σ t_n. The upper ends hold for any positive t_n."""
    parts = [*counts, Range(arb(0), tail.most)]
    sizes = [(count * part.most).sqrt() for count, part in enumerate(parts)]
    sizes[0] = sum(sizes[1:], arb(0)) / 10
    total = sum(sizes, arb(0))
    *found, rest = (
        Range(uniformity * least, (uniformity + (1 - uniformity) * total / size) * most)
        for (least, most), size in zip(parts, sizes, strict=True)
    )
    return Weights(found, rest)


def _stepped(counts: list[Range], tail: Range, means: Range, levels: int) -> Weights:
    """Return the weights of the photon numbers modulo M."""
    found = [
        Range(*(end * (1 + _aliased(mean, count, levels)) for end, mean in zip(weight, means, strict=True)))
        for count, weight in enumerate(counts[:levels])
    ]
    rest = Range(arb(0), tail.most) if len(counts) < levels else NEVER
    return Weights(found + [NEVER] * (len(counts) - len(found)), rest)


@lru_cache(maxsize=1024)
@precise
def step_infidelity(pulse: Statistics, count: int) -> arb:
    """Return how far the part with `count` photons modulo M may be from just that many."""
    if not (pulse.levels and pulse.mean):
        return arb(0)
    ratio = _aliased(pulse.means.most, count, pulse.levels)
    return ratio / (1 + ratio)


def _aliased(mean: arb, count: int, levels: int) -> arb:
    """Return Σ p_(n+jM) / p_n over j ≥ 1, which grows with μ."""
    total, term = arb(0), arb(1)
    for photons in counting(count + 1, levels):
        ratio = mean**levels / arb(photons).rising(levels)
        term *= ratio
        total += term
        if ratio < 0.5 and term < total * _NEGLIGIBLE:
            break
    return total.union(total + term)  # the ratios fall, so the rest is below the last term


def _single_photons(means: Range, g2: float, cutoff: int) -> Weights:
    """Two or more photons are the tail. In the mean n, the bound on one is concave, and that on none convex."""
    pairs = [g2 * mean * mean / 2 for mean in means]
    none = arb.max(*(1 - mean + pair for mean, pair in zip(means, pairs, strict=True)))
    one = arb.min(*(mean - 2 * pair for mean, pair in zip(means, pairs, strict=True)))
    found = [Range((1 - means.most).max(arb(0)), none), Range(one.max(arb(0)), means.most)]
    return Weights(found + [NEVER] * (cutoff - 1), Range(arb(0), pairs[1]))


def within(mean: float, tolerance: float) -> Range:
    """Return the ends of an intensity that is known to a relative tolerance."""
    return Range(mean * (1 - arb(tolerance)), mean * (1 + arb(tolerance)))


def poisson(mean: arb, cutoff: int) -> list[arb]:
    """Return e^(−μ) μ^n / n! for n up to the cutoff."""
    weights = [(-mean).exp()]
    for count in range(1, cutoff + 1):
        weights.append(weights[-1] * mean / count)
    return weights


def poisson_ranges(mean: Range, cutoff: int) -> list[Range]:
    """Return each weight's least and greatest value over the range of μ. Weight n peaks at μ = n."""
    ranges = []
    for count, ends in enumerate(zip(poisson(mean.least, cutoff), poisson(mean.most, cutoff), strict=True)):
        monotone = mean.most <= count or mean.least >= count or mean.least.overlaps(mean.most)
        ranges.append(Range(arb.min(*ends), arb.max(*ends) if monotone else poisson(arb(count), count)[-1]))
    return ranges


def poisson_tail(mean: Range, cutoff: int) -> Range:
    """Return the weight of more than `cutoff` photons, which grows with μ."""
    least, most = (end.gamma_lower(cutoff + 1, regularized=1) for end in mean)
    return Range(least, most)
