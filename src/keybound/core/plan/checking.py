"""Checking a plan: each formula in whole numbers gives no more than its proof does. No solver is involved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flint import arb

from keybound.core import cautions
from keybound.core.assumptions import memory
from keybound.core.balls import precise
from keybound.core.certificate import parse as parse_stored
from keybound.core.certificate import read_study
from keybound.core.devices.receiver import OTHER_BASIS
from keybound.core.errors import CertificateError, InputError, ResultWarning, quoted
from keybound.core.finite.proofs import KeyProof
from keybound.core.finite.run import Run, runs
from keybound.core.named_proofs import read_key_proof
from keybound.core.plan import premises
from keybound.core.plan.block import EXTRAS, MOST_ROUNDS, Slot, value_columns
from keybound.core.plan.format import Notes, StoredForm, StoredFormula, StoredPlan, hash_of
from keybound.core.plan.formula import COUNT_BITS, Formula, is_within, rounded
from keybound.core.plan.reading import Reading, Sum, blank_table
from keybound.core.schema.schedule import key_bases
from keybound.core.study.model import Study
from keybound.core.study.setup import Setup, parse


class Key(NamedTuple):
    """One key's formulas. `run` has their events, with nothing counted."""

    run: Run
    formulas: Sequence[Formula]
    cap: int

    @property
    def names(self) -> list[str]:
        """The events, and last what a receiver with memory counts."""
        return [*(event.name for event in self.run.tally.events), *self.run.setup.vocabulary.memory_columns]

    def events(self, reading: Reading) -> list[Sum] | None:
        """Return how a block's numbers add up to each event, or None if they do not give them all."""
        mirrored = self.run.setup.parties.mirrored
        found = [
            reading.sum_of(OTHER_BASIS[event.basis] if event.basis and mirrored else event.basis, event.cells)
            for event in self.run.tally.events
        ]
        if self.run.setup.vocabulary.memory_columns:
            found.append(reading.memory({cell for own in self.run.tally.events if own.is_key for cell in own.cells}))
        return None if None in found else [terms for terms in found if terms is not None]


class Form(NamedTuple):
    """The formulas for one kind of rows: summed over the bits, or by state."""

    slots: tuple[Slot, ...]
    keys: Sequence[Key]

    @property
    def by_state(self) -> bool:
        return bool(self.slots[0][0][0])


@dataclass(frozen=True, repr=False)
class Plan:
    """Formulas that have passed the checker. `content` is what `verify` takes, ready for `json.dump`."""

    study: Study
    hash: str
    assumptions: tuple[str, ...]
    rules: tuple[str, ...]
    warnings: tuple[ResultWarning, ...]
    content: dict[str, Any] = field(compare=False)
    setup: Setup = field(compare=False)
    forms: Sequence[Form] = field(compare=False)
    notes: Notes = field(compare=False)

    @property
    def formula_count(self) -> int:
        return sum(len(key.formulas) for form in self.forms for key in form.keys)

    def __repr__(self) -> str:
        return f"<Plan {self.study.protocol}: {self.formula_count} formulas, hash {self.hash[:12]}...>"


def plan_setup(study: Study) -> Setup:
    """Return the set-up of a block. No formula depends on its rounds, some of which may be dropped ones."""
    if study.finite is None or study.data is not None:
        raise InputError("a plan's study has a [finite] table, and no [data]. Get a fresh copy.")
    values = {"finite.rounds": MOST_ROUNDS, "finite.dropped_rounds": True, "finite.design": "before"}
    setup = parse(study.with_values(values))
    if setup.senders[0].intensities and not setup.cutoff:
        raise InputError("source.photon_cutoff: missing. Get a fresh copy.")
    return setup


def blank_runs(setup: Setup, slots: Sequence[Slot]) -> list[Run]:
    table = blank_table(setup.parties, slots, "the plan's rows")
    setup.check_size(table)
    return runs(setup, table)


def proved_formula(run: Run, proof: KeyProof, choices: int) -> Formula:
    """Check a proof, and return its formula, as one of this many `choices` for its key."""
    bound = run.linear_bound(proof, arb(choices).log() / arb.const_log2())
    announced = len(run.tally.sifted_by_intensity) if run.keys > 1 else 0  # counts of this key's own errors
    per_event = [*bound.per_event, *(bound.per_memory for _ in run.setup.vocabulary.memory_columns)]
    return rounded(per_event, bound.per_round, bound.constant + run.comparison_bits() + COUNT_BITS * announced)


@precise
def verified_plan(content: Any, place: str = "plan") -> Plan:
    """Return the plan in a file's content. Raises CertificateError if it does not hold, and InputError if damaged."""
    stored = parse_stored(StoredPlan, content, place)
    try:
        study = read_study(stored.study)
        setup = plan_setup(study)
        forms = [_form(setup, form, stored) for form in stored.forms]
        if [form.by_state for form in forms] not in ([False], [True], [False, True]):
            raise InputError("forms: summed rows come first, then rows by state, each once. Get a fresh copy.")
        _require_hash(content, stored.hash)
    except InputError as error:
        raise InputError(f"{place}, in its study or rows: {error}") from None
    except CertificateError as error:
        raise CertificateError(f"{place} does not hold: {error}. Do not use it.") from None
    assumptions = premises.assumptions(forms[0].keys[0].run)
    warnings = (*cautions.weak_security(study), *memory.warnings(study))
    rules = premises.rules(study, setup)
    return Plan(study, stored.hash, assumptions, rules, warnings, dict(content), setup, forms, stored.notes)


def _form(setup: Setup, form: StoredForm, plan: StoredPlan) -> Form:
    assert setup.study.finite is not None
    bases = set(key_bases(setup.study.finite))
    if set(plan.caps) != bases or any(set(other.keys) != bases for other in plan.forms):
        raise CertificateError("its keys are not those of finite.key_bases")
    names = [(tuple(row.states), tuple(row.intensities), row.basis) for row in form.rows]
    slots = tuple((name, column) for name, row in zip(names, form.rows, strict=True) for column in row.columns)
    known = all(column in (*value_columns(name, setup.vocabulary), *EXTRAS) for name, column in slots)
    if not known or len(set(slots)) < len(slots) or [*dict.fromkeys(name for name, _ in slots)] != names:
        raise InputError("a row or a column is unknown, missing or repeated. Get a fresh copy.")
    Reading(setup.parties, slots, "the plan's rows")  # it refuses a row without its counts
    keys = []
    for run in blank_runs(setup, slots):
        choices = sum(len(other.keys[run.basis]) for other in plan.forms)
        keys.append(Key(run, [_checked(run, own, choices) for own in form.keys[run.basis]], plan.caps[run.basis]))
    return Form(slots, keys)


def _checked(run: Run, stored: StoredFormula, choices: int) -> Formula:
    names = Key(run, (), 0).names
    for name in sorted(stored.per_event.keys() ^ set(names)):
        raise CertificateError(f"a formula's event {quoted(name)} is {'missing' if name in names else 'unknown'}")
    formula = Formula(tuple(stored.per_event[name] for name in names), stored.per_round, stored.constant)
    if not is_within(formula, proved_formula(run, read_key_proof(stored.proof, run.model), choices)):
        raise CertificateError("a formula gives more key than its proof does")
    return formula


def _require_hash(content: Mapping[str, Any], stated: str) -> None:
    try:
        if hash_of(content) != stated:
            raise CertificateError("it was edited, since its hash is not that of its content")
    except (ValueError, TypeError, RecursionError):
        raise InputError("it holds a value that JSON does not have. Get a fresh copy.") from None
