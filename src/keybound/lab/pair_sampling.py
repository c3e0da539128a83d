"""Sampled counts of a run whose rounds are paired."""

from dataclasses import replace

import numpy as np

from keybound.core.balls import precise
from keybound.core.errors import InputError
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup

_MOST_ROUNDS = 10**18  # NumPy samples with 64-bit integers


@precise
def sampled_pairs(setup: Setup, rounds: int, seed: int | None) -> CountTable:
    """Return the pairs of that many rounds, drawn as if each round began a pair of each row independently."""
    parties = setup.parties
    if parties.schedule is None:
        raise InputError(
            "pulses: counts of pairs depend on how often each intensity is sent. "
            "Give intensity_probabilities under [schedule] or [finite]."
        )
    if rounds > _MOST_ROUNDS or parties.schedule.rounds not in (None, rounds):
        most = f"at most {_MOST_ROUNDS:.0e}" if rounds > _MOST_ROUNDS else f"the study's {parties.schedule.rounds:,}"
        raise InputError(f"pulses: a table of pairs does not say how many rounds it is of. Give {most} rounds.")
    table = setup.predict()
    totals = [events.total for events in parties.all_events(table)]
    generator = np.random.default_rng(seed)
    chances = [float(parties.pulses_per_round(total)) * total.observed for total in totals]
    rows = []
    for total, pairs in zip(totals, generator.multinomial(rounds, [*chances, 0]).tolist(), strict=False):
        gain, wrong = total.row.values
        errors = None if wrong is None else int(generator.binomial(pairs, wrong / gain if pairs else 0))
        rows.append(replace(total.row, values=(pairs, errors), bars=None))
    if max(row.values[0] for row in rows) <= 1:
        raise InputError("pulses: too few pairs were formed to tell them from probabilities. Give more rounds.")
    return replace(table, rows=tuple(sorted(rows, key=lambda row: row.basis != "Z")))
