"""What finding and verifying a result share: a resolved study and its table become problems, and bounds a result."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb

from keybound import protocols
from keybound.assumptions import assumptions
from keybound.balls import precise
from keybound.errors import CertificateError, ResultWarning
from keybound.problem import Multipliers, Objective
from keybound.proof import certificate, finite, key_rate
from keybound.proof.checker import fragility
from keybound.proof.finite import CountProof, FiniteResult
from keybound.protocols.finite_run import FiniteModel, build_finite
from keybound.result import Result, claims
from keybound.statistics.counts import CountTable
from keybound.statistics.events import Readout
from keybound.statistics.observations import BASIS_DEPENDENT, BASIS_UNTESTED, observe
from keybound.statistics.schedule import Schedule, tested_events
from keybound.study.model import Study


class Analysis:
    """The asymptotic problem of a resolved study with these statistics."""

    def __init__(self, study: Study, table: CountTable, width: float = 1.0) -> None:
        self.study, self.table = study, table
        self.readout = Readout(study)
        protocols.check_components(study, self.readout, table)
        self.observations = observe(self.readout, table, study.data.failure_probability if study.data else 0, width)
        self.model = protocols.build(study, self.readout, self.observations)

    @property
    def objectives(self) -> list[Objective]:
        return [objective for objective in (self.model.phase_errors, self.model.lost_photons) if objective]

    @precise
    def budget(self, bounds: Sequence[arb]) -> key_rate.Budget:
        return key_rate.budget(*self._formula_inputs(bounds))

    @precise
    def result(
        self,
        bounds: Sequence[arb],
        proof: certificate.Proof,
        run: "FiniteAnalysis | None",
        warnings: Sequence[ResultWarning] = (),
    ) -> Result:
        """Return the result that follows from the checker's bounds on `objectives`, and from a finite run."""
        if self.study.data:
            bounds = [bound + self._fragility(part) for bound, part in zip(bounds, proof.asymptotic, strict=True)]
        rate = key_rate.rate(*self._formula_inputs(bounds))
        warnings = (*self.observations.warnings, *warnings)
        length = None
        if run is not None:
            doubtful = any(warning.code in (BASIS_DEPENDENT, BASIS_UNTESTED) for warning in warnings)
            length, _ = run.key_length(run.count_bounds(proof.finite))
            length, cautions = finite.reviewed(length, run.tally, doubtful)
            warnings += cautions
        data = _stored(self.table) if self.study.data else None
        return Result(
            **rate._asdict(),
            finite=length,
            warnings=warnings,
            assumptions=assumptions(self.study, self.table),
            study=self.study,
            certificate=certificate.encode(self.study, data, claims(rate, length, warnings), proof),
        )

    def _fragility(self, multipliers: Multipliers) -> arb:
        model = self.model
        gain = arb(max(interval.high for interval in model.statistics.gains))
        return fragility(model.problem, multipliers, gain / model.single_photon_probability.max(gain).max(arb(1e-300)))

    def _formula_inputs(
        self, bounds: Sequence[arb]
    ) -> tuple[key_rate.KeyStatistics, float, arb, tuple[arb, arb] | None]:
        single_photons = (self.model.single_photon_probability, -bounds[1]) if self.readout.decoy else None
        return self.model.statistics, self.study.postprocessing.error_correction_inefficiency, bounds[0], single_photons


def _stored(table: CountTable) -> dict[str, Any]:
    """Return the table as a certificate holds it. Of a long log's line numbers it keeps the first."""
    rows = [vars(row) | {"lines": row.lines[:20]} for row in table.rows]
    listed = [{key: list(value) if isinstance(value, tuple) else value for key, value in row.items()} for row in rows]
    return {"origin": table.origin, "from_ratios": table.from_ratios, "rows": listed}


class FiniteAnalysis:
    """The finite-size problem of a resolved study, and the counts that it judges."""

    @precise
    def __init__(self, study: Study, table: CountTable) -> None:
        assert study.finite is not None
        self.study = study
        self.schedule = Schedule(study.finite, Readout(study))
        self.tally = self.schedule.tally(table)
        self.reported = [event.cells for event in tested_events(self.schedule.readout, table)]

    @cached_property
    def model(self) -> FiniteModel:
        return build_finite(self.study, self.schedule, self.reported)

    def count_bounds(self, proofs: Sequence[CountProof]) -> list[arb]:
        """Check the proofs, and return the bound that the counts give with each."""
        model, run = self.model, self.schedule.finite
        if [proof.exponent > 0 for proof in proofs] != [True, False][: len(model.events)]:
            raise CertificateError(
                "the finite-size proof must bound phase errors from above, single photons from below"
            )
        return [
            finite.count_bound(
                proof,
                finite.overhead(model.problem, event, model.discarded, proof),
                self.tally.tests,
                run.rounds,
                model.cost,
            )
            for event, proof in zip(model.events, proofs, strict=True)
        ]

    def key_length(self, bounds: Sequence[arb]) -> tuple[FiniteResult, arb]:
        """Return the key that follows from `count_bounds`, and its length before clipping."""
        run, inefficiency = self.schedule.finite, self.study.postprocessing.error_correction_inefficiency
        return finite.key_length(run, inefficiency, self.tally, bounds[0], bounds[1] if len(bounds) > 1 else None)
