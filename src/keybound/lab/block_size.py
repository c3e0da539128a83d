"""Turning the size at which a block stops into the rounds that it takes."""

import math

from keybound.core import limits
from keybound.core.balls import precise
from keybound.core.errors import refuse
from keybound.core.finite.run import runs
from keybound.core.study.model import Study
from keybound.core.study.setup import parse

_SOME_ROUNDS = 10**12


@precise
def with_rounds(study: Study) -> Study:
    """Return the study with the rounds in which the channel model fills `finite.sifted_bits`, in that key's place."""
    if not (size := study.finite and study.finite.sifted_bits):
        return study
    if study.data:
        refuse(
            "finite.sifted_bits",
            "measured counts need the rounds that were really sent, those in flight included. Give them as "
            "finite.rounds, with dropped_rounds = true. For a log of many blocks, use `keybound blocks`.",
        )
    setup = parse(study.with_values({"finite.rounds": _SOME_ROUNDS}))
    per_round = sum(float(run.tally.sifted) for run in runs(setup, setup.predict())) / _SOME_ROUNDS
    if not size <= per_round * limits.PULSES:
        refuse("finite.sifted_bits", f"this link needs over {limits.PULSES:.0e} rounds for them. Lower its loss.")
    return study.with_values({"finite.rounds": math.ceil(size / per_round * (1 + 1e-14))})
