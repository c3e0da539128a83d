"""An asymptotic rate for a curve: the joint bound alone, from a rough solve or two, and one check."""

from itertools import chain

from flint import arb

from keybound.core.asymptotic import Analysis, AsymptoticProof, JointProof
from keybound.core.devices.receiver import IDENTICAL
from keybound.core.guesses import VACUUM_CLASS
from keybound.core.problem import layout_of
from keybound.core.proof.checker import upper_bound
from keybound.core.protocols.assembly import VACUUM
from keybound.solver.bounds import FEASIBLE, repaired
from keybound.solver.carriers import LEAST_FOR_VACUUM, CarrierTerms, FreeGuesses, grid_loss
from keybound.solver.conic import QUICK
from keybound.solver.program import Program

_USUAL = (0.03, 0.03, LEAST_FOR_VACUUM)
_ROUNDS = 4
_SHORTFALL = 0.015  # of the rate


def quick_rate(analysis: Analysis, guesses: tuple[float, ...]) -> tuple[float, tuple[float, ...]] | None:
    """Return a checked rate and its guesses, or None if a rough solve does not settle it. Use it under `precise`."""
    problem, carriers = analysis.problem, analysis.carriers
    errors = [own.objective for carrier in carriers.values() for own in carrier.errors]
    program = Program(problem, [*chain(*errors)])
    terms = CarrierTerms(program.measurement, [(kind, (0, 1), own) for kind, own in carriers.items()])
    vacuum = any(kind[0] == VACUUM for kind in carriers)
    vacuum_errs = bool(layout_of(problem).epsilon) or analysis.setup.parties.comparison != IDENTICAL
    moving = [[0], [1], *[[VACUUM_CLASS]] * (vacuum and vacuum_errs)]
    guesses = (*guesses, *_USUAL[len(guesses) :])[: VACUUM_CLASS + vacuum]
    trivial = [arb(1)] * len(analysis.objectives)  # the paper's bounds, of which nothing is claimed
    share, cost = float(analysis.key_share), float(analysis.budget(trivial)[2])
    clicks = max(gain.high for gain in analysis.observations.key.gains) * float(analysis.setup.parties.rate_unit or 1)
    for _ in range(_ROUNDS):
        free = FreeGuesses(0, guesses, moving)
        guesses, score, proposal = program.best_guesses(terms, free, QUICK)
        rate = score * share - cost
        loss = max(map(grid_loss, free.centres[:VACUUM_CLASS], guesses)) * clicks
        if not proposal.infeasibility < FEASIBLE:
            return None
        if loss < max(_SHORTFALL * rate, -rate / 2):
            break
    else:
        return None
    if rate <= 0:
        return 0.0, guesses

    def check(margin: float) -> float:
        multipliers = proposal.multipliers(margin)
        proof = AsymptoticProof([multipliers] * len(trivial), JointProof(guesses, multipliers))
        lost = upper_bound(problem, analysis.lost_score(guesses).objective, multipliers)
        return analysis.rate(proof, [*trivial, lost]).key_rate

    proved = repaired(proposal.least_margin, check)
    return (proved, guesses) if proved and proved > (1 - 2 * _SHORTFALL) * rate else None
