"""The count table that a channel model predicts, exact or sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from keybound.core import limits
from keybound.core.balls import precise
from keybound.core.devices.receiver import Basis
from keybound.core.errors import InputError, quoted
from keybound.core.schema import values
from keybound.core.schema.values import replaced
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.block_size import with_rounds
from keybound.lab.inputs import protect_study_files
from keybound.lab.loss_profile import with_profile
from keybound.lab.pair_sampling import sampled_pairs

_MOST_AT_ONCE = 10**18  # NumPy samples with 64-bit integers
_TAGS: tuple[Basis, ...] = ("Z", "X")
_OWN_SAMPLERS = {"paired rounds": sampled_pairs}  # the channel models whose rows do not count pulses


def checked_pulses(pulses: object, seed: object, prefix: str = "") -> int | None:
    """Return the number of pulses to sample, if any. `prefix` turns an argument's name into a flag's."""
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0):
        raise InputError(f"{prefix}seed: expected a whole number from 0 upward, not {quoted(seed)}.")
    if pulses is None and seed is not None:
        raise InputError(
            f"{prefix}seed: without {prefix}pulses the probabilities are exact, and nothing is sampled. "
            f"Add {prefix}pulses."
        )
    try:
        return None if pulses is None else values.integer(1, limits.PULSES)(pulses)
    except ValueError as error:
        raise InputError(f"{prefix}pulses: {error}") from None


def check_output(output: Path, study: Study) -> None:
    """Refuse a name that is not a CSV file's, or that the study reads."""
    if output.suffix.lower() in (".xlsx", ".xls", ".toml", ".json"):
        raise InputError(f"{output}: simulate writes CSV. Choose a name that ends in .csv.")
    protect_study_files(output, study)


@precise
def simulate(study: Study, pulses: int | None = None, seed: int | None = None) -> CountTable:
    """Return exact probabilities or, with `pulses`, sampled counts.

    Each row gets that many pulses. With a design they are the rounds of a whole run, which its probabilities share out.
    """
    setup = parse(with_rounds(with_profile(replaced(study, data=None) if _stops(study) else study)))
    table, schedule = setup.predict(), setup.parties.schedule
    rows = [replace(row, bars=None) for row in table.rows]
    if pulses is None:
        return replace(table, rows=tuple(rows))
    if sampler := _OWN_SAMPLERS.get(setup.protocol.channel):
        return sampler(setup, pulses, seed)
    if schedule and schedule.tagged:
        rows = [replace(row, basis=tag) for row in rows for tag in _TAGS]
    # Behind a splitter, a setting's Z row and X row count the same pulses.
    groups = list(zip(rows[::2], rows[1::2], strict=True)) if setup.vocabulary.passive else [(row,) for row in rows]
    generator, sent = np.random.default_rng(seed), [pulses] * len(groups)
    if schedule:
        settings = [tuple(zip(row.states, row.intensities, strict=True)) for row, *_ in groups]
        shares = [float(schedule.kept(g[0].basis) * schedule.setting(s)) for g, s in zip(groups, settings, strict=True)]
        sent = _shared_out(generator, pulses, shares)  # the last entry takes the rest: the discarded
        if not any(sent[:-1]):
            raise InputError("pulses: no round was kept, so there is nothing to write. Give more rounds.")

    def sample(group: tuple[CountRow, ...], count: int) -> Iterator[CountRow]:
        chances = [value or 0 for row in group for value in row.values]
        *found, cross, _ = _shared_out(generator, count, [*chances, group[-1].cross_clicks or 0])
        for row, first, second in zip(group, found[::2], found[1::2], strict=True):
            drawn = replace(
                row, sent=count, values=(first, second), cross_clicks=None if row.cross_clicks is None else cross
            )
            yield _with_memory(generator, row, drawn)

    sampled = (row for group, count in zip(groups, sent, strict=False) if count for row in sample(group, count))
    return replace(table, rows=tuple(sampled))


def _with_memory(generator: np.random.Generator, exact: CountRow, drawn: CountRow) -> CountRow:
    """Return the sampled row with some of its clicks disturbed, or with a second avalanche for some of them."""
    chance, clicks = (row.values[0] + (row.values[1] or 0) for row in (exact, drawn))
    if exact.disturbed is not None:
        return replace(drawn, disturbed=_shared_out(generator, int(clicks), [exact.disturbed / (chance or 1)])[0])
    if exact.avalanches is not None:
        chance, clicks = chance + (exact.cross_clicks or 0), clicks + (drawn.cross_clicks or 0)
        doubles = min(1.0, max(0.0, exact.avalanches / (chance or 1) - 1))
        return replace(drawn, avalanches=clicks + _shared_out(generator, int(clicks), [doubles])[0])
    return drawn


def _stops(study: Study) -> bool:
    return bool(study.finite and study.finite.sifted_bits)


def _shared_out(generator: np.random.Generator, trials: int, chances: Sequence[float]) -> list[int]:
    """Return a multinomial sample, with a last entry for the rest. Samples of parts add up to one of the whole."""
    whole, rest = divmod(trials, _MOST_AT_ONCE)
    parts = [generator.multinomial(n, [*chances, 0]).tolist() for n in (*[_MOST_AT_ONCE] * whole, rest)]
    return list(map(sum, zip(*parts, strict=True)))
