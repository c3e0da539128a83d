"""One study to one certified result."""

import logging

from keybound.analysis import Analysis, FiniteAnalysis
from keybound.balls import precise
from keybound.errors import CertificateError, InputError, NotCertifiedError, ResultWarning
from keybound.proof.certificate import Proof
from keybound.proof.finite import CountProof
from keybound.rates.diagnosis import require_consistent
from keybound.rates.finite_design import design_proofs, expected_counts
from keybound.rates.resolution import resolve, without_counts
from keybound.result import Result
from keybound.solver.bounds import Certified, certify
from keybound.solver.program import Program
from keybound.statistics.counts import CountTable
from keybound.study.model import Study

_log = logging.getLogger("keybound")
_MANY, _LONG = 300, 15  # the components, or the amplitudes of one, from which a program is slow


def key_rate(study: Study) -> Result:
    """Return the study's certified key rate, at its best point if it has an [optimize] table.

    Raises InputError for bad input, ConflictError for data that the source cannot produce, and NotCertifiedError if no
    bound passes the checker.
    """
    if not isinstance(study, Study):
        raise InputError("key_rate takes a Study. Read a file with keybound.load(path) first.")
    if study.optimize:
        from keybound.rates.optimization import optimized

        study = optimized(study)
    study, table, prediction, warnings = resolve(study)
    run = FiniteAnalysis(study, table) if study.finite else None
    analysis = Analysis(study, table)
    if study.data:  # a channel model is itself a measurement that meets the rows
        require_consistent(analysis)
    found = certified_bounds(analysis)
    try:
        proofs: tuple[CountProof, ...] = ()
        if run is not None:
            if prediction.rows[0].sent is not None:
                require_consistent(Analysis(without_counts(study), prediction))
            _progress(analysis, "the finite-size key")
            proofs = design_proofs(run.model, run.schedule, run.reported, prediction)
            warnings += _prediction_warnings(run, prediction)
        proof = Proof(tuple(entry.multipliers for entry in found), proofs)
        return analysis.result([entry.bound for entry in found], proof, run, warnings)
    except CertificateError as error:
        raise NotCertifiedError(f"no bound could be certified: {error}. Check the data against the source.") from None


def certified_bounds(analysis: Analysis) -> list[Certified]:
    """Return a checked bound on each of the analysis's objectives, from one assembly of the program."""
    problem = analysis.model.problem
    program = Program(problem, analysis.model.phase_errors)
    found = []
    for objective, name in zip(analysis.objectives, ("the phase errors", "the single-photon yield"), strict=False):
        _progress(analysis, name)
        found.append(certify(program, problem, objective, exact=analysis.study.data is None))
    return found


@precise
def _prediction_warnings(run: FiniteAnalysis, prediction: CountTable) -> list[ResultWarning]:
    """Warn of a test count that is off by more than a factor of two, and by far more than chance allows."""
    means, _ = expected_counts(run.schedule, run.reported, prediction)
    pairs = (sorted((mean, float(count))) for mean, count in zip(means, run.tally.tests, strict=True))
    if all(larger < 2 * smaller + 50 for smaller, larger in pairs):
        return []
    message = (
        f"The test counts are far from what {prediction.origin} predicted. The key length is safe, but may be much "
        "shorter than it could be. Do not change the prediction for this run: name this run's counts as "
        "finite.prediction for the next one."
    )
    return [ResultWarning("poor-prediction", message)]


def _progress(analysis: Analysis, task: str) -> None:
    components = analysis.model.problem.components
    if len(components) > _MANY or len(components[0].state) > _LONG:
        _log.info("Bounding %s over %s components", task, f"{len(components):,}")
