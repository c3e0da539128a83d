"""What finding and verifying a result share: checked bounds and a run's proof become a result."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb

from keybound.core import certificate
from keybound.core.assumptions import assumptions, memory
from keybound.core.asymptotic import Analysis, AsymptoticProof
from keybound.core.balls import below, precise
from keybound.core.errors import CertificateError, ResultWarning
from keybound.core.finite.key import FiniteResult, key_length, reviewed
from keybound.core.finite.proofs import RunProof
from keybound.core.finite.run import Run
from keybound.core.named_proofs import write_asymptotic, write_run
from keybound.core.proof.key_rate import Rate
from keybound.core.result import NOT_SHOWN_POSSIBLE, Result, claims
from keybound.core.statistics.bases import BASIS_DEPENDENT, BASIS_UNTESTED
from keybound.core.study.setup import Setup


@precise
def proved(
    analysis: Analysis,
    asymptotic: AsymptoticProof | None,
    runs: Sequence[tuple[Run, RunProof]],
    warnings: Sequence[ResultWarning] = (),
    bounds: Sequence[arb] = (),
) -> Result:
    """Check the proofs, and return their result. `bounds` are those on the objectives, if checked already."""
    rate = analysis.rate(asymptotic, bounds)
    keys = [(run, key_length(run, proof)) for run, proof in runs]
    stored: dict[str, Any] = {"keys": {run.basis: write_run(proof, run.model) for run, proof in runs}} if runs else {}
    if asymptotic:
        stored["asymptotic"] = write_asymptotic(asymptotic, analysis)
        warnings = (*witness_warnings(analysis, asymptotic), *warnings)
    return conclude(analysis, rate, keys, stored, warnings)


def conclude(
    analysis: Analysis,
    rate: Rate,
    keys: Sequence[tuple[Run, FiniteResult]],
    stored: Mapping[str, Any],
    warnings: Sequence[ResultWarning],
) -> Result:
    """Return checked numbers with all that must be said of them, and with a certificate that holds `stored`."""
    setup, table = analysis.setup, analysis.table
    modelled = setup.link.warnings() if setup.study.data is None else ()
    warnings = (*analysis.observations.warnings, *modelled, *memory.warnings(setup.study), *warnings)
    length = None
    if keys:
        length, cautions = reviewed(keys, any(w.code in (BASIS_DEPENDENT, BASIS_UNTESTED) for w in warnings))
        warnings += cautions
    speed = _bits_per_second(setup, rate.key_rate, length)
    return Result(
        **rate._asdict(),
        bits_per_second=speed,
        finite=length,
        warnings=warnings,
        assumptions=assumptions(setup, table, after=bool(keys and keys[0][0].after)),
        study=setup.study,
        certificate=certificate.encode(setup.study, table, claims(rate, speed, length, warnings), stored),
    )


def witness_warnings(analysis: Analysis, proof: AsymptoticProof) -> list[ResultWarning]:
    if analysis.setup.study.data is None or proof.witness is not None:
        return []
    if analysis.table.counted:
        raise CertificateError("it has no witness that its counts are possible")
    return [not_shown_possible(analysis.table.origin, "Give counts, or error bars.")]


def not_shown_possible(origin: str, mend: str) -> ResultWarning:
    return ResultWarning(
        NOT_SHOWN_POSSIBLE,
        f"Nothing here shows that any channel can give the numbers in {origin} from the stated source. "
        f"If none can, every bound has a proof. So this result is conditional. {mend}",
    )


def key_setting_share(setup: Setup) -> arb:
    """Return the pulses sent in the key setting, per round. Without a design it is all of them.

    It turns the key rate into bits per round, so it is 1 too where that is per round already.
    """
    schedule = None if setup.protocol.units.after_sifting else setup.parties.schedule
    return schedule.kept("Z") * sum(map(schedule.setting, setup.parties.key_settings), arb(0)) if schedule else arb(1)


def _bits_per_second(setup: Setup, key_rate: float, length: FiniteResult | None) -> float | None:
    clock, finite = setup.study.channel.clock_hz, setup.study.finite
    if clock is None:
        return None
    per_round = arb(length.key_bits) / finite.rounds if length and finite else key_setting_share(setup) * key_rate
    return max(0.0, below(per_round * clock))
