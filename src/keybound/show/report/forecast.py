"""A channel model that stands in for a measured run, so that its key can be forecast at other losses."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from keybound.core.errors import InputError
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.observations import observe
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup, parse
from keybound.core.tables.channel import LENGTH_KEYS
from keybound.show.report.subject import Subject

_MOST_LOSS_DB = 150.0
_MISFIT = 0.02  # relative, of the gain


class Fitted(NamedTuple):
    study: Study  # with no data
    shares: dict[str, float]  # of the loss, by the dotted key that holds each
    loss_db: float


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
    """Return the study's channel model, with the loss and misalignment that give the key rows' gain and error rate.

    Raises InputError if the model cannot describe the run.
    """
    from scipy.optimize import brentq

    gain, error_rate = _key_statistics(subject.setup, subject.table)
    shares = {
        key.replace("distance_km", "loss_db"): part for key, part in length_shares(subject.setup.study)[0].items()
    }
    shares = shares or {"channel.loss_db": 1.0}
    of_the_run = ("data", "finite.design", "finite.prediction", "finite.leaked_bits")
    study = subject.setup.study
    study = study.with_values({key: None for key in of_the_run if study.finite or key == "data"})

    def model(loss_db: float, misalignment: float) -> Study:
        return at_length(study.with_values({"channel.misalignment": misalignment}), shares, loss_db)

    def predicted(loss_db: float, misalignment: float) -> tuple[float, float]:
        setup = parse(model(loss_db, misalignment))
        return _key_statistics(setup, setup.predict())

    def root(rising: Callable[[float], float], high: float, tolerance: float) -> float:
        if rising(0.0) >= 0:
            return 0.0
        return high if rising(high) <= 0 else float(brentq(rising, 0.0, high, xtol=tolerance))

    def best_loss(misalignment: float) -> float:
        return round(root(lambda x: math.log(gain / predicted(x, misalignment)[0]), _MOST_LOSS_DB, 1e-3), 2)

    def best_misalignment(loss_db: float) -> float:
        return float(f"{root(lambda x: predicted(loss_db, x)[1] - error_rate, 0.5, 1e-6):.3g}")

    misalignment = best_misalignment(best_loss(0.0))
    loss_db = best_loss(misalignment)  # again, since at a relay misalignment changes the gain
    if abs(predicted(loss_db, misalignment)[0] / gain - 1) > _MISFIT:
        raise InputError("at no loss do the detectors of [channel] give the measured gain.")
    return Fitted(model(loss_db, misalignment), shares, loss_db)


def _key_statistics(setup: Setup, table: CountTable) -> tuple[float, float]:
    """Return the gain and the bit-error rate of the key rows."""
    key = observe(setup.readout, table, setup.study.data, format_one=setup.format_one, width=0.0).key
    gain, errors = (fmean(interval.high for interval in part) for part in (key.gains, key.errors))
    return max(gain, 1e-300), errors / max(gain, 1e-300)
