"""The count table that a channel model predicts, exact or sampled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from keybound.core.balls import precise
from keybound.core.devices.link import Basis
from keybound.core.errors import InputError
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.loss_profile import with_profile

MOST_PULSES = 10**18  # NumPy samples with 64-bit integers
_TAGS: tuple[Basis, ...] = ("Z", "X")


@precise
def simulate(study: Study, pulses: int | None = None, seed: int | None = None) -> CountTable:
    """Return exact probabilities or, with `pulses`, sampled counts.

    Each row gets that many pulses. With a design they are the rounds of a whole run, which its probabilities share out.
    """
    setup = parse(with_profile(study))
    table, schedule = setup.predict(), setup.readout.schedule
    rows = [replace(row, bars=None) for row in table.rows]
    if pulses is None:
        return replace(table, rows=tuple(rows))
    if schedule and schedule.tagged:
        rows = [replace(row, basis=tag) for row in rows for tag in _TAGS]
    # Behind a splitter, a setting's Z row and X row count the same pulses.
    groups = list(zip(rows[::2], rows[1::2], strict=True)) if setup.vocabulary.passive else [(row,) for row in rows]
    generator, sent = np.random.default_rng(seed), [pulses] * len(groups)
    if schedule:
        settings = [tuple(zip(row.states, row.intensities, strict=True)) for row, *_ in groups]
        shares = [float(schedule.kept(g[0].basis) * schedule.setting(s)) for g, s in zip(groups, settings, strict=True)]
        sent = generator.multinomial(pulses, [*shares, 0]).tolist()  # the last entry takes the rest: the discarded
        if not any(sent[:-1]):
            raise InputError("--pulses: no round was kept, so there is nothing to write. Give more rounds.")

    def sample(group: tuple[CountRow, ...], count: int) -> Iterator[CountRow]:
        chances = [value or 0 for row in group for value in row.values]
        *found, cross, _ = generator.multinomial(count, [*chances, group[-1].cross_clicks or 0, 0]).tolist()
        for row, first, second in zip(group, found[::2], found[1::2], strict=True):
            yield replace(
                row, sent=count, values=(first, second), cross_clicks=None if row.cross_clicks is None else cross
            )

    sampled = (row for group, count in zip(groups, sent, strict=False) if count for row in sample(group, count))
    return replace(table, rows=tuple(sampled))
