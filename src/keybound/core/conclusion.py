"""What finding and verifying a result share: checked bounds and a run's proof become a result."""

from collections.abc import Sequence

from flint import arb

from keybound.core import certificate
from keybound.core.assumptions import assumptions
from keybound.core.asymptotic import Analysis
from keybound.core.balls import below, precise
from keybound.core.errors import CertificateError, ResultWarning
from keybound.core.finite.key import FiniteResult, key_length, reviewed
from keybound.core.finite.run import Run
from keybound.core.result import NOT_SHOWN_POSSIBLE, Result, claims
from keybound.core.statistics.bases import BASIS_DEPENDENT, BASIS_UNTESTED
from keybound.core.study.setup import Setup


@precise
def conclude(
    analysis: Analysis,
    bounds: Sequence[arb],
    proof: certificate.Proof,
    run: Run | None,
    warnings: Sequence[ResultWarning] = (),
) -> Result:
    """Return the result that follows from the checker's bounds on the analysis's objectives, and from a finite run."""
    setup, table = analysis.setup, analysis.table
    modelled = setup.link.warnings() if setup.study.data is None else ()
    warnings = (*analysis.observations.warnings, *_witness_warnings(analysis, proof), *modelled, *warnings)
    rate = analysis.rate(analysis.charged(bounds, proof.asymptotic, proof.witness))
    length = None
    if run is not None and proof.finite is not None:
        doubtful = any(warning.code in (BASIS_DEPENDENT, BASIS_UNTESTED) for warning in warnings)
        length, cautions = reviewed(key_length(run, proof.finite), run.tally, doubtful)
        warnings += cautions
    speed = _bits_per_second(setup, rate.key_rate, length)
    return Result(
        **rate._asdict(),
        bits_per_second=speed,
        finite=length,
        warnings=warnings,
        assumptions=assumptions(setup, table, after=bool(run and run.after)),
        study=setup.study,
        certificate=certificate.encode(setup, table, claims(rate, speed, length, warnings), proof),
    )


def _witness_warnings(analysis: Analysis, proof: certificate.Proof) -> list[ResultWarning]:
    if analysis.setup.study.data is None or proof.witness is not None:
        return []
    if analysis.table.counted and not analysis.setup.format_one:
        raise CertificateError("it has no witness that its counts are possible")
    message = (
        f"Nothing here shows that any channel can give the numbers in {analysis.table.origin} from the stated source. "
        "If none can, every bound has a proof. So this result is conditional. "
    )
    mend = "`keybound rate` on the same study and data makes a certificate that shows it."
    return [
        ResultWarning(
            NOT_SHOWN_POSSIBLE, message + (mend if analysis.setup.format_one else "Give counts, or error bars.")
        )
    ]


def key_setting_share(setup: Setup) -> arb:
    """Return the pulses sent in the key setting, per round. Without a design it is all of them.

    It turns the key rate into bits per round, so it is 1 too where that is per round already.
    """
    schedule = None if setup.protocol.per_round else setup.parties.schedule
    return schedule.kept("Z") * sum(map(schedule.setting, setup.parties.key_settings), arb(0)) if schedule else arb(1)


def _bits_per_second(setup: Setup, key_rate: float, length: FiniteResult | None) -> float | None:
    clock, finite = setup.study.channel.clock_hz, setup.study.finite
    if clock is None:
        return None
    per_round = arb(length.key_bits) / finite.rounds if length and finite else key_setting_share(setup) * key_rate
    return max(0.0, below(per_round * clock))
