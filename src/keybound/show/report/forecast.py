"""A channel model that stands in for a measured run, so that its key can be forecast at other losses."""

import math
from collections.abc import Callable
from functools import cache
from statistics import fmean
from typing import NamedTuple

from keybound.core.balls import precise
from keybound.core.devices.sender import Emitter, Pulse
from keybound.core.errors import InputError
from keybound.core.schema.channel import LENGTH_KEYS
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.frequencies import Frequencies
from keybound.core.statistics.observations import observe
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup, parse
from keybound.show.report.subject import Subject

_MOST_LOSS_DB, _MOST_MISALIGNMENT = 150.0, 0.4
_MISFIT = 0.02  # relative, of the gain
_MOST_STEPS = 60
_DIM = 0.02  # of a sender's brightest pulse: up to here a pulse stands for the vacuum
_LEAST_DARK_POWER, _DARK_POWERS = -12.0, 10.0  # the range of dark-count probabilities, as powers of ten


class Fitted(NamedTuple):
    study: Study  # with no data
    shares: dict[str, float]  # of the loss, by the dotted key that holds each
    loss_db: float
    dark_fitted: bool  # whether the statistics gave the dark counts


class _Summary(NamedTuple):
    gain: float
    error_rate: float
    tests: dict[str, float]  # the error rate of each test row that is summed over bits


def length_shares(study: Study) -> tuple[dict[str, float], float]:
    """Return the keys that give the link's length, each with its share, and that length. A profile has no keys."""
    for keys in LENGTH_KEYS:
        arms = {f"channel.{key}": getattr(study.channel, key) for key in keys}
        if all(isinstance(arm, float) for arm in arms.values()):
            total = sum(arms.values())
            return {key: arm / total if total else 1 / len(arms) for key, arm in arms.items()}, total
    return {}, 0.0


def at_length(study: Study, shares: dict[str, float], length: float) -> Study:
    """Return the study at that length. A loss profile, which has no shares, gets that many dB on top."""
    if not shares:
        samples = [[time, loss + length] for time, loss in study.channel.loss_samples or ()]
        return study.with_values({"channel.loss_samples": samples})
    return study.with_values({key: share * length for key, share in shares.items()})


def fitted_model(subject: Subject) -> Fitted:
    """Return the study's channel model, with the loss and misalignment that give the measured gain and error rate.

    Both are those of the key rows. Where misalignment leaves the key bits alone, the error rate is the test rows'.
    The dark counts are those that give the vacuum's clicks, unless it has none or [receiver] states them.
    Raises InputError if the model cannot describe the run.
    """
    study, measured = subject.setup.study, _summary(subject.setup, subject.table)
    shares = {key.replace("distance_km", "loss_db"): part for key, part in length_shares(study)[0].items()}
    shares = shares or {"channel.loss_db": 1.0}
    of_the_run = ("data", "finite.design", "finite.prediction", "finite.leaked_bits")
    study = study.with_values({key: None for key in of_the_run if study.finite or key == "data"})

    def model(loss_db: float, misalignment: float) -> Study:
        return at_length(study.with_values({"channel.misalignment": misalignment}), shares, loss_db)

    @cache
    def predicted(loss_db: float, misalignment: float) -> _Summary:
        setup = parse(model(loss_db, misalignment))
        return _summary(setup, setup.predict())

    def best_loss(misalignment: float) -> float:
        return round(_root(lambda x: math.log(measured.gain / predicted(x, misalignment).gain), _MOST_LOSS_DB), 2)

    loss_db = best_loss(0.0)
    if (dark := _dark_counts(subject, model(loss_db, 0.0))) is not None:
        study = study.with_values({"channel.dark_count_probability": dark})
        loss_db = best_loss(0.0)
    aligned, turned = (predicted(loss_db, x).error_rate for x in (0.0, _MOST_MISALIGNMENT))

    def excess(misalignment: float) -> float:
        found = predicted(loss_db, misalignment)
        if turned - aligned > _MOST_MISALIGNMENT / 10:
            return found.error_rate - measured.error_rate
        return sum(found.tests.get(label, rate) - rate for label, rate in measured.tests.items())

    misalignment = float(f"{_root(excess, _MOST_MISALIGNMENT):.3g}")
    loss_db = best_loss(misalignment)  # again, since at a relay misalignment changes the gain
    if misalignment == _MOST_MISALIGNMENT or abs(predicted(loss_db, misalignment).gain / measured.gain - 1) > _MISFIT:
        raise InputError("the detectors of [channel] cannot give the measured gain and error rate.")
    return Fitted(model(loss_db, misalignment), shares, loss_db, dark is not None)


def _dark_counts(subject: Subject, model: Study) -> float | None:
    """Return the dark-count probability with which the model gives as many clicks of the vacuum as were measured."""
    measured = _vacuum(subject.setup, subject.table)
    clicks = sum(found for found, _ in measured.values())
    if not clicks or (model.receiver and model.receiver.dark_count_probability is not None):
        return None

    def surplus(power: float) -> float:
        setup = parse(model.with_values({"channel.dark_count_probability": 10 ** (_LEAST_DARK_POWER + power)}))
        rates = {kind: found / pulses for kind, (found, pulses) in _vacuum(setup, setup.predict()).items()}
        expected = sum(rates.get(kind, 0.0) * pulses for kind, (_, pulses) in measured.items())
        return math.log(max(expected, 1e-300) / clicks)

    power = _root(surplus, _DARK_POWERS)
    return float(f"{10 ** (_LEAST_DARK_POWER + power):.3g}") if 0 < power < _DARK_POWERS else None


@precise
def _vacuum(setup: Setup, table: CountTable) -> dict[object, tuple[float, float]]:
    """Return the clicks and the pulses of the rows with next to no light, by their intensities and basis."""
    frequencies = Frequencies(setup.parties, table)
    found: dict[object, tuple[float, float]] = {}
    for event in (events.total for events in setup.parties.all_events(table)):
        if all(map(_is_dim, setup.senders, event.settings[0])):
            kind = event.row.intensities, None if setup.parties.relay and event.row.states else event.row.basis
            clicks, pulses = found.get(kind, (0.0, 0.0))
            found[kind] = clicks + event.observed, pulses + frequencies.pulses(event)
    return found


def _is_dim(sender: Emitter, pulse: Pulse) -> bool:
    if pulse[1] is None:
        return False
    return sender.intensity(pulse) <= _DIM * max(sender.intensity((pulse[0], name)) for name in sender.intensities)


def _root(rising: Callable[[float], float], high: float) -> float:
    """Return where a rising function crosses 0, or the end of [0, high] that comes nearest.

    It is the Illinois rule. SciPy's root finders take longer to import than a whole curve takes to draw.
    """
    if (below := rising(low := 0.0)) >= 0:
        return low
    if (above := rising(high)) <= 0:
        return high
    tolerance, x, moved = 1e-5 * high, math.inf, 0
    for _ in range(_MOST_STEPS):
        last, x = x, (low * above - high * below) / (above - below)
        if abs(x - last) < tolerance or (value := rising(x)) == 0:
            break
        if value < 0:
            low, below, above, moved = x, value, above / (2 if moved < 0 else 1), -1
        else:
            high, above, below, moved = x, value, below / (2 if moved > 0 else 1), 1
    return x


def _summary(setup: Setup, table: CountTable) -> _Summary:
    key = observe(setup.parties, table, setup.study.data, width=0.0).key
    gain, errors = (fmean(interval.high for interval in part) for part in (key.gains, key.errors))
    summed = ((row.label, *row.values) for row in table.rows if row.basis == "X" and not row.states)
    tests = {label: wrong / seen for label, seen, wrong in summed if seen and wrong is not None}
    return _Summary(max(gain, 1e-300), errors / max(gain, 1e-300), tests)
