"""The links in a plan's range, and the best proofs for one of them."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from keybound.core.balls import precise
from keybound.core.errors import CertificateError, NotCertifiedError
from keybound.core.finite.proofs import KeyProof
from keybound.core.finite.run import Run, runs
from keybound.core.plan.block import Slot
from keybound.core.plan.checking import Key, blank_runs, proved_formula
from keybound.core.plan.formula import ONE, Formula, key_bits
from keybound.core.plan.reading import Reading, totals
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.block_size import with_rounds
from keybound.plans.rows import expected_numbers, test_sums
from keybound.plans.serving import entropy
from keybound.rates.run_proof import ProofBuilder

Point = tuple[float, float]  # how far along the loss and the misalignment, each from 0 to 1

_LOSS_STEP_DB, _MOST_LOSSES = 3.4, 6
_ROOT_STEP, _MOST_MISALIGNMENTS = 0.021, 8  # a formula's reach goes by the root of the error rate


class Span:
    """A study's range of links."""

    def __init__(self, study: Study) -> None:
        assert study.plan is not None
        self._study, self._losses = study, study.plan.loss_db
        self._roots = [math.sqrt(end) for end in study.plan.misalignment or [study.channel.misalignment] * 2]
        low, high = self._losses or (0, 0)
        self.steps = (
            min(_MOST_LOSSES - 1, math.ceil((high - low) / _LOSS_STEP_DB)),
            min(_MOST_MISALIGNMENTS - 1, math.ceil((self._roots[1] - self._roots[0]) / _ROOT_STEP)),
        )

    def values(self, point: Point) -> tuple[float | None, float]:
        """Return the loss, if it has a range, and the misalignment."""
        (low, high), (least, most) = self._losses or (0.0, 0.0), self._roots
        loss, root = low + point[0] * (high - low), least + point[1] * (most - least)
        return round(loss, 9) if self._losses else None, round(root**2, 12)

    def at(self, study: Study, point: Point) -> Study:
        """Return a study on this link. A relay's arms share the loss as they do in the study."""
        (loss, misalignment), channel = self.values(point), self._study.channel
        values = {"channel.misalignment": misalignment}
        alice, bob = (
            getattr(channel, f"{who}_loss_db") or getattr(channel, f"{who}_distance_km") or 0
            for who in ("alice", "bob")
        )
        if loss is not None and alice + bob:
            values |= {
                "channel.alice_loss_db": loss * alice / (alice + bob),
                "channel.bob_loss_db": loss * bob / (alice + bob),
            }
        elif loss is not None:
            values["channel.loss_db"] = loss
        return study.with_values(values)


class Expected(NamedTuple):
    """One key of a link's mean block, in one form."""

    events: Sequence[int]
    sifted: int
    leak: int
    proof: KeyProof | None  # the best for it, if one was sought and found
    formula: Formula | None  # that proof's, as the only choice


class Link(NamedTuple):
    rounds: int
    test_error_rate: float | None
    forms: Sequence[Sequence[Expected]]

    def key_bits(self, form: int, formulas: Sequence[Sequence[Formula]], caps: Sequence[int] = (ONE, ONE)) -> int:
        keys = zip(self.forms[form], formulas, caps, strict=False)
        return sum(key_bits(own, key.events, self.rounds, cap, key.sifted, key.leak) for key, own, cap in keys if own)

    def endless(self, form: int, key: int) -> int:
        """Return what the link's own formula gives each sifted bit if the rounds are endless, in fixed point."""
        events, sifted, _, _, formula = self.forms[form][key]
        if formula is None or not sifted:
            return 0
        gain = sum(map(mul, formula.per_event, events)) - formula.per_round * self.rounds
        return min(max(gain // sifted, 0), ONE)

    def own_key_bits(self, form: int) -> int:
        return self.key_bits(form, [[key.formula] if key.formula else [] for key in self.forms[form]])


@precise
def solve_link(study: Study, forms: Sequence[Sequence[Slot]], wanted: Sequence[bool]) -> Link:
    """Return a link's mean block in each form and, where they are `wanted`, its best proofs."""
    setup = parse(with_rounds(study))
    prediction = setup.predict()
    leaks = list(map(_leak, runs(setup, prediction)))
    found, error_rate = [], None
    for slots, solve in zip(forms, wanted, strict=True):
        reading, means = Reading(setup.parties, slots, ""), expected_numbers(setup, prediction, slots)
        numbers, keys = list(map(round, means)), []
        if tests := test_sums(setup, reading):
            errors, detections = (sum(means[place] * sign for place, sign in terms) for terms in tests)
            error_rate = errors / detections if detections else None
        for run, own_leak in zip(blank_runs(setup, slots), leaks, strict=True):
            events = totals(Key(run, (), 0).events(reading) or (), numbers)
            sifted = sum(count for event, count in zip(run.tally.events, events, strict=False) if event.is_key)
            try:
                proof = ProofBuilder(run, prediction).key_proof() if solve else None
                keys.append(Expected(events, sifted, own_leak, proof, proof and proved_formula(run, proof, 1)))
            except (NotCertifiedError, CertificateError):
                keys.append(Expected(events, sifted, own_leak, None, None))
        found.append(keys)
    assert setup.study.finite is not None
    return Link(setup.study.finite.rounds, error_rate, found)


def _leak(run: Run) -> int:
    if run.stated_leak is not None:
        return math.ceil(run.stated_leak)
    sifted, errors = float(run.tally.sifted), float(run.tally.bit_errors)
    inefficiency = run.setup.study.postprocessing.error_correction_inefficiency
    return math.ceil(inefficiency * sifted * entropy(errors / sifted)) if sifted > 0 else 0
