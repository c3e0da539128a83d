"""A quick, unchecked figure of merit for searches. It is never reported."""

import math

from flint import arb

from keybound.analysis import Analysis, FiniteAnalysis
from keybound.balls import precise
from keybound.errors import CertificateError, NotCertifiedError
from keybound.proof.key_rate import entropy
from keybound.rates.finite_design import design_proofs
from keybound.rates.resolution import resolve
from keybound.solver.bounds import estimate
from keybound.solver.program import Program
from keybound.study.model import Study

WORST = -1e6


@precise
def merit(study: Study) -> float:
    """Return the key per pulse where there is key: the key rate or, with [finite], key bits per round.

    Where there is none, return a negative number that rises to zero as key comes within reach: the shortfall per
    detection, continued past a phase-error rate of 1/2. The rate itself would not do, since it also rises to zero as
    the light is turned off.
    """
    study, table, prediction, _ = resolve(study)
    if study.finite:
        run = FiniteAnalysis(study, table)
        try:
            result, length = run.key_length(design_proofs(run.model, run.schedule, run.reported, prediction))
        except (CertificateError, NotCertifiedError):
            return WORST
        if length > 0:
            return float(length) / study.finite.rounds
        return _shortfall(float(length), result.sifted_bits, result.phase_error_rate)
    analysis = Analysis(study, table)
    program = Program(analysis.model.problem, analysis.model.phase_errors)
    values = [estimate(program, objective) for objective in analysis.objectives]
    if not all(map(math.isfinite, values)):
        return WORST
    carrying, phase_error_rate, correction = analysis.budget(list(map(arb, values)))
    rate = float(carrying * (1 - entropy(phase_error_rate)) - correction)
    gains = analysis.model.statistics.gains
    return rate if rate > 0 else _shortfall(rate, sum(gain.high for gain in gains) / len(gains), phase_error_rate)


def _shortfall(key: float, detections: float, phase_error_rate: float) -> float:
    return max(WORST, key / detections - max(0.0, phase_error_rate - 0.5)) if detections > 0 else WORST
