"""Where the statistics come from, and what the asymptotic rate means."""

import math
from collections.abc import Iterator, Mapping

from keybound.core.display import at_most, rounded
from keybound.core.statistics import bases
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup


def sentences(setup: Setup, table: CountTable, own: Mapping[str, str]) -> Iterator[str]:
    yield _statistics(setup, table) + own.get("intervals", "") * table.counted
    yield from _agreement(setup, table)
    yield own.get("asymptotic") or "The key rate is asymptotic: endless rounds, under collective attacks."
    if setup.study.channel.clock_hz is not None:
        sifting = "sifted by the study's probabilities" if setup.parties.schedule else "all in the key setting"
        sifting = own.get("sifting", sifting)
        yield f"Bits per second are for {setup.study.channel.clock_hz:g} rounds per second, {sifting}."


def _agreement(setup: Setup, table: CountTable) -> Iterator[str]:
    """Say how much of the assumption of equal bases the counts confirm."""
    data, parties = setup.study.data, setup.parties
    if data and not (parties.relay or parties.detectors) and (found := bases.agreement(parties, table, data)):
        row, (least, most) = found
        upper = f"to {rounded(most, up=True, digits=4)}" if most < math.inf else "or more"
        yield (
            f"The data show only that Z clicks {rounded(least, up=False, digits=4)} {upper} times as often as X "
            f"({table.place(row)}). That the two detect exactly alike is assumed."
        )


def _statistics(setup: Setup, table: CountTable) -> str:
    data = setup.study.data
    if data is None:
        return f"Statistics: simulated by the channel model, not measured: {setup.link.words()}."
    if any(row.bars for row in table.rows):
        return (
            f"Statistics: each probability in {table.origin} lies within {data.standard_errors or 1:g} times its error "
            "bar, and is exact if it has none. That is no confidence statement: no failure probability comes with it."
        )
    if not table.counted:
        return f"Statistics: {table.origin}, taken as exact probabilities; the channel model does not enter them."
    return (
        f"Statistics: the counts in {table.origin}, not the channel model. Their confidence intervals fail with "
        f"probability at most {at_most(data.failure_probability)}."
        + " Its printed gains and error rates are taken as they stand, as if they were not rounded." * table.from_ratios
        + " The pulses sent follow from the study's rounds and probabilities." * (table.rows[0].sent is None)
    )
