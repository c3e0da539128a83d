"""The count table that a channel model predicts, exact or sampled."""

from dataclasses import replace

import numpy as np

from keybound.balls import precise
from keybound.errors import InputError
from keybound.statistics.channel import predict
from keybound.statistics.counts import Basis, CountRow, CountTable
from keybound.statistics.events import Readout
from keybound.statistics.schedule import Schedule
from keybound.study.model import Study
from keybound.study.senders import with_defaults

MOST_PULSES = 10**18  # NumPy samples with 64-bit integers
_TAGS: tuple[Basis, ...] = ("Z", "X")


@precise
def simulate(study: Study, pulses: int | None = None, seed: int | None = None) -> CountTable:
    """Return exact probabilities or, with `pulses`, sampled counts.

    Each row gets that many pulses. With [finite] they are the rounds of a whole run, which its probabilities share out.
    """
    study = with_defaults(study)
    table = predict(study)
    if pulses is None:
        return table
    generator = np.random.default_rng(seed)
    rows, sent = list(table.rows), [pulses] * len(table.rows)
    if study.finite:
        schedule = Schedule(study.finite, Readout(study))
        rows = [replace(row, basis=basis) for row in rows for basis in _TAGS if row.basis in (None, basis)]
        shares = [
            float(
                schedule.kept(row.basis or "Z") * schedule.setting(tuple(zip(row.states, row.intensities, strict=True)))
            )
            for row in rows
        ]
        sent = generator.multinomial(pulses, [*shares, 0]).tolist()  # the last entry takes the rest: the discarded
        if not any(sent[:-1]):
            raise InputError("--pulses: no round was kept, so there is nothing to write. Give more rounds.")

    def sample(row: CountRow, count: int) -> CountRow:
        first, second, _ = generator.multinomial(count, [row.values[0], row.values[1] or 0, 0]).tolist()
        return replace(row, sent=count, values=(first, second))

    return replace(table, rows=tuple(sample(row, count) for row, count in zip(rows, sent, strict=False) if count))
