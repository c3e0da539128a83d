"""One study to one certified result."""

import logging

from keybound.core.asymptotic import Analysis
from keybound.core.balls import precise
from keybound.core.certificate import Proof
from keybound.core.conclusion import conclude
from keybound.core.errors import CertificateError, NotCertifiedError, ResultWarning
from keybound.core.finite.proofs import RunProof
from keybound.core.finite.run import Run
from keybound.core.result import Result
from keybound.core.statistics.counts import CountTable
from keybound.core.study.model import Study
from keybound.rates.resolution import for_prediction, resolve
from keybound.solver.bounds import Certified, certify
from keybound.solver.program import Program

_log = logging.getLogger("keybound")
_MANY, _LONG = 300, 15  # the components, or the amplitudes of one, from which a program is slow


@precise
def certified(study: Study, table: CountTable | None = None) -> Result:
    """Return the certified result at the study's own point. `table` holds its [data], if they were read already."""
    setup, table, prediction, warnings = resolve(study, table)
    run = Run(setup, table) if study.finite else None
    analysis = Analysis(setup, table)
    witness = None  # a channel model is itself a measurement that meets the rows
    if study.data:
        from keybound.rates.diagnosis import require_consistent

        witness = require_consistent(analysis).witness()
    found = certified_bounds(analysis)
    try:
        run_proof = None
        if run is not None:
            run_proof, cautions = _run_proof(analysis, run, prediction)
            warnings += cautions
        proof = Proof(tuple(entry.multipliers for entry in found), witness, run_proof)
        return conclude(analysis, [entry.bound for entry in found], proof, run, warnings)
    except CertificateError as error:
        raise NotCertifiedError(f"no bound could be certified: {error}. Check the data against the source.") from None


def _run_proof(analysis: Analysis, run: Run, prediction: CountTable) -> tuple[RunProof, list[ResultWarning]]:
    """Return the run's proof, and any warning about its prediction. A plain forecast starts sooner without these."""
    from keybound.rates.diagnosis import require_consistent
    from keybound.rates.prediction import prediction_warnings
    from keybound.rates.run_proof import ProofBuilder

    warnings = []
    if prediction is not analysis.table:
        if prediction.rows[0].sent is not None:
            require_consistent(Analysis(for_prediction(analysis.setup), prediction))
        warnings = prediction_warnings(run, prediction)
    _progress(analysis, "the finite-size key")
    return ProofBuilder(run, prediction).proof(), warnings


def certified_bounds(analysis: Analysis) -> list[Certified]:
    """Return a checked bound on each of the analysis's objectives, from one assembly of the program."""
    problem = analysis.problem
    program = Program(problem, analysis.objectives[0])
    found = []
    for objective, name in zip(analysis.objectives, ("the phase errors", "the single-photon yield"), strict=False):
        _progress(analysis, name)
        found.append(certify(program, problem, objective, exact=analysis.setup.study.data is None))
    return found


def _progress(analysis: Analysis, task: str) -> None:
    components = analysis.problem.components
    if len(components) > _MANY or len(components[0].state) > _LONG:
        _log.info("Bounding %s over %s components", task, f"{len(components):,}")
