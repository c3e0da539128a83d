"""The weights of photon numbers in phase-randomised pulses. Call these under `balls.precise`."""

from typing import NamedTuple

from flint import arb


class Range(NamedTuple):
    """The ends of an intensity or a weight that is known only to a tolerance."""

    least: arb
    most: arb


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
