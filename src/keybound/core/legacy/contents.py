"""A certificate of format 1 or 2, translated into today's terms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from flint import arb

from keybound.core.asymptotic import Analysis, AsymptoticProof
from keybound.core.certificate import parse
from keybound.core.conclusion import conclude, not_shown_possible, witness_warnings
from keybound.core.contents import Contents
from keybound.core.errors import CertificateError, ResultWarning
from keybound.core.finite.key import FiniteResult
from keybound.core.finite.proofs import CountProof, KeyProof, RunProof
from keybound.core.finite.run import Run, design_time
from keybound.core.legacy.devices import FirstEmitter, OldDetectors, SecondEmitter
from keybound.core.legacy.finite import FirstRun, SecondRun
from keybound.core.legacy.positions import OldCertificate
from keybound.core.legacy.studies import later_format, require_format
from keybound.core.protocols import protocol_named
from keybound.core.result import OLD_LEAK_MODEL, Result
from keybound.core.schema.values import replaced
from keybound.core.statistics.balance import EQUAL_BITS_ASSUMED, SLIGHT, Balance
from keybound.core.statistics.observations import Observations
from keybound.core.study import setup as setups
from keybound.core.study.model import Study

_FIRST_WARNINGS = ("unmeasured-settings", "basis-dependent-detection", "no-finite-key", "leak-too-small")
_SECOND_WARNINGS = (
    *_FIRST_WARNINGS,
    "blank-cross-clicks",
    "blank-errors",
    "unequal-key-bits",
    "data-not-shown-possible",
    "rounds-differ-from-pass",
)
# Format 1 took a simulated probability for 0 where balls cannot tell it from that, which moves its claims' last digit.
_UNSEEN, _LAST_DIGITS = 1e-60, 1e-14


class _FirstAnalysis(Analysis):
    """Format 1 takes the key bits as equally likely. Where they nearly were, it holds on that condition."""

    def _observe(self, width: float) -> Observations:
        found = super()._observe(width)
        weights, share = found.balance[:2]
        if found.balance.by_design or not SLIGHT < share < 1:
            return found
        message = (
            f'{self.table.origin}, column "sent": the key states were not sent equally often. This certificate assumes '
            "that they were, so its result is conditional."
        )
        equal = [1 / arb(len(weights))] * len(weights)
        warnings = (*found.warnings, ResultWarning(EQUAL_BITS_ASSUMED, message))
        return replace(found, key=replace(found.key, weights=equal), balance=Balance(equal, arb(1)), warnings=warnings)


class OldContents(Contents):
    def __init__(self, content: Any, place: str) -> None:
        self.stored = self._old = parse(OldCertificate, content, place)
        self._first = self.stored.format == 1
        self._as_stored = {key: content[key] for key in ("format", "multipliers", "witness") if key in content}

    def _parse(self, study: Study) -> setups.Setup:
        require_format(study, self.stored.format, protocol_named(study.protocol).rules is not None)
        if self._first and any(vars(self._old.witness).values()):
            raise later_format(1)
        return setups.parse(study, FirstEmitter if self._first else SecondEmitter, OldDetectors)

    @cached_property
    def analysis(self) -> Analysis:
        """Its study always says when a finite proof was chosen."""
        setup = self.setup
        if finite := setup.study.finite:
            finite = replaced(finite, design="before" if self._first else design_time(finite, self.table))
            setup = replace(setup, study=replaced(setup.study, finite=finite))
        return (_FirstAnalysis if self._first else Analysis)(setup, self.table)

    @cached_property
    def asymptotic(self) -> AsymptoticProof:
        witness = self._old.witness.asymptotic
        return AsymptoticProof(
            [own.decoded() for own in self._old.multipliers.asymptotic], None, witness.decoded() if witness else None
        )

    def _result(self) -> Result:
        rate, keys = self.analysis.rate(self.asymptotic), self._keys()
        return conclude(self.analysis, rate, keys, self._as_stored, [*self._warnings(), *self._cautions()])

    def _keys(self) -> list[tuple[Run, FiniteResult]]:
        setup, stored, witness = self.analysis.setup, self._old.multipliers, self._old.witness.finite
        counts, key = [CountProof(own.exponent, own.decoded()) for own in stored.finite], stored.key
        if setup.study.finite is None and not (counts or key or witness):
            return []
        if setup.study.finite is None or not counts:
            raise CertificateError("its multipliers belong to another kind of study")
        if (key is None) != self._first:
            raise CertificateError("its finite-size proof belongs to another format")
        if key is None:
            return [(first := FirstRun(setup, self.table), first.key_from(counts))]
        proof = KeyProof(key.exponent, [*key.guesses[:1], *key.guesses], key.omegas, key.decoded())
        return [
            (
                run := SecondRun(setup, self.table),
                run.key_length(RunProof(proof, counts, witness.decoded() if witness else None)),
            )
        ]

    def _warnings(self) -> Iterator[ResultWarning]:
        again = "`keybound rate` on the same study and data makes a certificate that"
        if self._first and self.setup.study.data:
            yield not_shown_possible(self.table.origin, f"{again} shows it.")
        else:
            yield from witness_warnings(self.analysis, self.asymptotic)
        for doubt in dict.fromkeys(self._doubts()):
            message = f"Format {self.stored.format} holds only if {doubt}, so this result is conditional."
            yield ResultWarning(OLD_LEAK_MODEL, f"{message} {again} does not rest on that.")

    def _doubts(self) -> Iterator[str]:
        for emitter in self.setup.senders:
            sender = emitter.sender
            stated = sender.epsilon if isinstance(sender.epsilon, dict) else {"": sender.epsilon}
            if self._first and any(stated.values()) and sender.trojan_intensity:
                yield "epsilon and the Trojan light act in separate modes"
            if emitter.is_mixed and not all(emitter.epsilon(name).is_zero() for name in emitter.names):
                yield "the leak of the mixed states does not depend on their noise"

    def _is_bolder(self, claim: float, truth: float, sign: int) -> bool:
        rounding = self._first and isinstance(claim, float) and _UNSEEN + _LAST_DIGITS * abs(truth)
        return sign * (claim - truth) > rounding

    def _must_state(self, code: str) -> bool:
        return code in (_FIRST_WARNINGS if self._first else _SECOND_WARNINGS)
