"""One study to one certified result."""

import logging
from collections.abc import Sequence

from flint import arb

from keybound.core.asymptotic import Analysis, AsymptoticProof, JointProof
from keybound.core.balls import precise
from keybound.core.conclusion import proved
from keybound.core.errors import CertificateError, NotCertifiedError, ResultWarning
from keybound.core.finite.proofs import RunProof
from keybound.core.finite.run import Run, runs
from keybound.core.proof.key_rate import entropy
from keybound.core.result import Result
from keybound.core.statistics.counts import CountTable
from keybound.core.study.model import Study
from keybound.rates.joint import JointSearch
from keybound.rates.resolution import for_prediction, resolve
from keybound.solver.bounds import certify
from keybound.solver.program import Program

_log = logging.getLogger("keybound")
_MANY, _LONG = 300, 15  # the components, or the amplitudes of one, from which a program is slow


@precise
def certified(study: Study, table: CountTable | None = None) -> Result:
    """Return the certified result at the study's own point. `table` holds its [data], if they were read already."""
    setup, table, prediction, warnings = resolve(study, table)
    keys = runs(setup, table) if study.finite else []
    analysis = Analysis(setup, table)
    witness = None  # a channel model is itself a measurement that meets the rows
    if study.data:
        from keybound.rates.diagnosis import require_consistent

        witness = require_consistent(analysis).witness()
    proof, bounds = asymptotic_proof(analysis)
    try:
        run_proofs, cautions = _run_proofs(analysis, keys, prediction) if keys else ([], [])
        return proved(analysis, proof._replace(witness=witness), run_proofs, [*warnings, *cautions], bounds)
    except CertificateError as error:
        raise NotCertifiedError(f"no bound could be certified: {error}. Check the data against the source.") from None


def _run_proofs(
    analysis: Analysis, keys: Sequence[Run], prediction: CountTable
) -> tuple[list[tuple[Run, RunProof]], list[ResultWarning]]:
    """Return each key's proof, and any warning about the prediction. A plain forecast starts sooner without these."""
    from keybound.rates.diagnosis import require_consistent
    from keybound.rates.prediction import prediction_warnings
    from keybound.rates.run_proof import ProofBuilder

    warnings = []
    if prediction is not analysis.table:
        if prediction.rows[0].sent is not None:
            require_consistent(Analysis(for_prediction(analysis.setup), prediction))
        warnings = prediction_warnings(keys[0], prediction)
    _progress(analysis, "the finite-size key")
    return [(run, ProofBuilder(run, prediction).proof()) for run in keys], warnings


def asymptotic_proof(analysis: Analysis) -> tuple[AsymptoticProof, list[arb]]:
    """Return checked multipliers, with the checker's bounds on the analysis's objectives and on any joint score."""
    problem = analysis.problem
    program = Program(problem, analysis.objectives[0])
    found = []
    for objective, name in zip(analysis.objectives, ("the phase errors", "the single-photon yield"), strict=False):
        _progress(analysis, name)
        found.append(certify(program, problem, objective, exact=analysis.setup.study.data is None))
    bounds = [entry.bound for entry in found]
    paper = [entry.multipliers for entry in found]
    if joint := _joint_proof(analysis, JointSearch(analysis, program, [entry.attack for entry in found]), bounds):
        return AsymptoticProof(paper, joint[0]), [*bounds, joint[1]]
    return AsymptoticProof(paper), bounds


def _joint_proof(analysis: Analysis, search: JointSearch, bounds: Sequence[arb]) -> tuple[JointProof, arb] | None:
    if not analysis.carriers or not analysis.key_share > 0:
        return None
    carrying, phase_error_rate, correction = analysis.budget(bounds)
    score, cost = (
        float(term / analysis.key_share) for term in (carrying * (1 - entropy(phase_error_rate)), correction)
    )
    if not search.can_gain(score, cost):
        return None
    _progress(analysis, "the joint score")
    return search.proof() if search.tune(cost) > max(score, cost) else None


def _progress(analysis: Analysis, task: str) -> None:
    components = analysis.problem.components
    if len(components) > _MANY or len(components[0].state) > _LONG:
        _log.info("Bounding %s over %s components", task, f"{len(components):,}")
