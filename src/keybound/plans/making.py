"""From a study to a plan: proofs for a grid of links, and for more of them where the grid loses most key."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from itertools import product
from typing import Any, NamedTuple

from keybound.core.balls import precise
from keybound.core.certificate import FORMAT, stored_study
from keybound.core.errors import CertificateError, InputError, NotCertifiedError
from keybound.core.named_proofs import write_key_proof
from keybound.core.plan.block import MOST_ROUNDS, Slot, table_of
from keybound.core.plan.checking import Key, Plan, blank_runs, plan_setup, proved_formula, verified_plan
from keybound.core.plan.format import hash_of
from keybound.core.plan.formula import Formula
from keybound.core.schema.data import Data
from keybound.core.schema.values import plain, replaced
from keybound.core.statistics.bases import BASIS_UNTESTED
from keybound.core.statistics.observations import observe
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.design.optimization import optimized
from keybound.lab.block_size import with_rounds
from keybound.lab.keys import get_value
from keybound.lab.loss_profile import with_profile
from keybound.plans.links import Link, Point, Span, solve_link
from keybound.plans.pruning import LITTLE, worth_keeping
from keybound.plans.rows import design_slots, expected_numbers
from keybound.rates.resolution import resolve
from keybound.sweeps.processes import Processes

_log = logging.getLogger("keybound")
_MIDDLE = (0.5, 0.5)
_WORTH_A_FORM = 1.003  # what rows by state must give, against summed rows
_ENOUGH = 0.995  # of a link's own key
_SPLITS = 6
_SLOW = 5.0  # seconds of work ahead, from which further processes pay


class _Cell(NamedTuple):
    """A part of the range. Its middle is a link that the plan is tried on, and has no formula of its own."""

    middle: Point
    size: Point

    def quarters(self) -> list["_Cell"]:
        (x, y), (width, height) = self
        middles = dict.fromkeys((x + a * width / 4, y + b * height / 4) for a in (-1, 1) for b in (-1, 1))
        return [_Cell(middle, (width / 2, height / 2)) for middle in middles]


@precise
def made_plan(study: Study, jobs: int, progress: Callable[[int, int], object]) -> Plan:
    """Return the study's plan, checked. `progress` gets the links that are done, and how many are foreseen."""
    if study.plan is None or study.finite is None:
        raise InputError(
            "plan: missing. Add a [plan] table with the links to provide for, like loss_db = [12, 22] and "
            "misalignment = [0.008, 0.035], beside a [finite] table. `keybound example running-link` prints one."
        )
    span = Span(study)
    options = {key: value for key, value in plain(study.data or {}).items() if key not in ("file", "counts")}
    fixed = _fixed_study(study, span)
    with ExitStack() as stack:
        search = _Search(fixed, span, jobs, progress, stack)
        search.run()
    content = _content(fixed, span, search, options)
    try:
        return verified_plan(content | {"hash": hash_of(content)})
    except CertificateError as error:
        raise NotCertifiedError(f"no plan could be certified: {error}") from None


def _fixed_study(study: Study, span: Span) -> Study:
    """Return the study with all that the formulas share written out: its design, the photon cutoff and ω."""
    plain_run = {"finite.design": "before", "finite.prediction": None, "finite.dropped_rounds": True}
    middle = span.at(with_profile(replaced(study, data=None, sweep=None)).with_values(plain_run), _MIDDLE)
    if middle.optimize:
        _log.info("Choosing the design, for the middle of the range")
        middle = optimized(middle)
    try:
        cutoff = max(resolve(span.at(middle, (end, 0))).setup.cutoff for end in (0, 1))
    except InputError as error:
        mend = "A plan needs that model; without it, give `keybound blocks` the study itself."
        raise InputError(str(error).replace("Give a count file under [data].", mend)) from None
    if cutoff:
        middle = middle.with_values({"source.photon_cutoff": cutoff})
    resolved = resolve(middle).setup.study
    size = {"finite.sifted_bits": size} if (size := get_value(middle, "finite.sifted_bits")) else {}
    longest = get_value(with_rounds(span.at(middle, (1, 0))), "finite.rounds")
    if (longest or get_value(resolved, "finite.rounds")) > MOST_ROUNDS:
        raise InputError(f"finite: a block would have over {MOST_ROUNDS:.0e} rounds. Make the blocks shorter.")
    return Study(**resolved.with_values(size).to_dict() | {"plan": study.plan})


def _possible_forms(study: Study) -> list[tuple[Slot, ...]]:
    """Return the kinds of rows, summed and by state, whose counts `rate` would give a key."""
    setup, forms = parse(with_rounds(study)), []
    for slots in filter(None, (design_slots(setup, by_state=by_state) for by_state in (False, True))):
        try:
            numbers = [round(mean) for mean in expected_numbers(setup, setup.predict(), slots)]
            table = table_of(slots, numbers, setup.vocabulary, "a block")
            blank_runs(setup, slots)
            if all(w.code != BASIS_UNTESTED for w in observe(setup.parties, table, Data()).warnings):
                forms.append(slots)
        except InputError:
            if slots[0][0][0]:  # summed rows do not suit every study, but rows by state do
                raise
    if not forms:
        raise InputError("finite: no block's counts could show that Bob's bases detect alike. Describe the [receiver].")
    return forms


class _Search:
    def __init__(
        self, study: Study, span: Span, jobs: int, progress: Callable[[int, int], object], stack: ExitStack
    ) -> None:
        self._study, self._span, self._jobs, self._progress, self._stack = study, span, jobs, progress, stack
        self._pool: Executor | None = None
        self.forms = _possible_forms(study)
        self.kept = list(range(len(self.forms)))  # the forms that get formulas
        self.links: dict[Point, Link] = {}
        across, up = span.steps
        self.chosen = list(product(_ticks(across), _ticks(up)))  # the links whose proofs become formulas
        size = (1 / across if across else 0, 1 / up if up else 0)
        self._cells = [_Cell(middle, size) for middle in product(_middles(across), _middles(up)) if any(size)]
        self._edges = [(1.0, y) for y in _middles(up)] + [(x, 1.0) for x in _middles(across)] if across and up else []
        self._foreseen = len(self.chosen) + len(self._cells) + len(self._edges)

    def run(self) -> None:
        corners = [point for point in self.chosen if set(point) <= {0.0, 1.0}]
        self._solve(corners, self.kept)
        self._choose_forms([self.links[point] for point in corners])
        self._solve([point for point in self.chosen if point not in corners], self.kept)
        finest = [len(self.forms) - 1]
        self._solve([*(cell.middle for cell in self._cells), *self._edges], finest)
        for _ in range(_SPLITS if self._cells else 0):
            cell = min(self._cells, key=lambda cell: self._share(self.links[cell.middle]))
            if self._share(self.links[cell.middle]) >= _ENOUGH:
                break
            self._cells.remove(cell)
            self._cells += cell.quarters()
            self._foreseen += len(cell.quarters())
            self.chosen.append(cell.middle)
            if self.kept != finest:
                self._solve([cell.middle], [*self.kept, *finest])
            self._solve([quarter.middle for quarter in cell.quarters()], finest)

    def _choose_forms(self, corners: Sequence[Link]) -> None:
        if len(self.forms) == 2:
            summed, by_state = ([link.own_key_bits(form) for link in corners] for form in (0, 1))
            if not any(summed):
                self.kept = [1] if any(by_state) else [0, 1]
            elif all(finer <= _WORTH_A_FORM * key for key, finer in zip(summed, by_state, strict=True)):
                self.kept = [0]

    def _share(self, link: Link) -> float:
        """Return how much of its own key the formulas so far give a link, in the finest form that has any."""
        form, own = self.kept[-1], link.own_key_bits(-1)
        if own <= LITTLE * max(other.own_key_bits(-1) for other in self.links.values()):
            return 1.0
        keys = zip(*(self.links[point].forms[form] for point in self.chosen), strict=True)
        return link.key_bits(form, [[one.formula for one in key if one.formula] for key in keys]) / own

    def _solve(self, points: Sequence[Point], forms: Iterable[int]) -> None:
        wanted, left = [form in set(forms) for form in range(len(self.forms))], list(points)
        while left and self._pool is None:
            start, point = time.monotonic(), left.pop(0)
            self._add(point, solve_link(self._span.at(self._study, point), self.forms, wanted))
            if self._jobs > 1 and (time.monotonic() - start) * (self._foreseen - len(self.links)) > _SLOW:
                self._pool = self._stack.enter_context(Processes(self._jobs, [solve_link.__module__]))
        if self._pool is not None:
            tasks = [self._pool.submit(solve_link, self._span.at(self._study, p), self.forms, wanted) for p in left]
            for point, task in zip(left, tasks, strict=True):
                self._add(point, task.result())

    def _add(self, point: Point, link: Link) -> None:
        self.links[point] = link
        self._progress(len(self.links), self._foreseen)


def _ticks(steps: int) -> list[float]:
    return [step / steps for step in range(steps + 1)] if steps else [0.0]


def _middles(steps: int) -> list[float]:
    return [(step + 0.5) / steps for step in range(steps)] if steps else [0.0]


def _content(study: Study, span: Span, search: _Search, options: dict[str, Any]) -> dict[str, Any]:
    """Return the plan's file, but for its hash."""
    setup, offers = plan_setup(study), [search.links[point] for point in search.chosen]
    runs = {form: blank_runs(setup, search.forms[form]) for form in search.kept}
    chosen = worth_keeping(offers, list(search.links.values()), search.kept, runs[search.kept[0]][0].groups)
    stored: dict[int, dict[str, list[Any]]] = {form: {} for form in runs}
    formulas: dict[int, list[list[Formula]]] = {form: [] for form in runs}
    caps = {}
    for index, basis in enumerate(run.basis for run in runs[search.kept[0]]):
        best = {form: [link for link in chosen if link.forms[form][index].proof] for form in runs}
        if not all(best.values()):
            raise NotCertifiedError("no plan could be certified: the checker accepted no proof for any link.")
        caps[basis] = max(link.endless(form, index) for link in offers for form in runs)
        for form, links in best.items():
            run, own = runs[form][index], list[Formula]()
            for link in links:
                proof = link.forms[form][index].proof
                assert proof is not None
                own.append(formula := proved_formula(run, proof, sum(map(len, best.values()))))
                named = dict(zip(Key(run, (), 0).names, formula.per_event, strict=True))
                entry = formula._asdict() | {"per_event": named, "proof": write_key_proof(proof, run.model)}
                stored[form].setdefault(basis, []).append(entry)
            formulas[form].append(own)
    tried = [
        dict(zip(("loss_db", "misalignment"), span.values(point), strict=True))
        | {"own_key_bits": max(link.own_key_bits(form) for form in range(len(search.forms)))}
        | {"key_bits": [link.key_bits(form, formulas[form], list(caps.values())) for form in runs]}
        for point, link in sorted(search.links.items())
    ]
    gains = [sum(key.sifted for key in link.forms[0]) / link.rounds for link in offers]
    errors = [link.test_error_rate for link in offers if link.test_error_rate is not None]
    ranges = {
        "sifted_per_round": [min(gains), max(gains)],
        "test_error_rate": [min(errors), max(errors)] if errors else None,
    }
    return {
        "kind": "plan",
        "format": FORMAT,
        "hash": "",
        "study": stored_study(study),
        "caps": caps,
        "notes": ranges | {"data": options, "links": tried},
        "forms": [{"rows": _rows(search.forms[form]), "keys": stored[form]} for form in runs],
    }


def _rows(slots: Sequence[Slot]) -> list[dict[str, Any]]:
    rows: dict[object, dict[str, Any]] = {}
    for row, column in slots:
        blank = {"states": list(row[0]), "intensities": list(row[1]), "basis": row[2], "columns": []}
        rows.setdefault(row, blank)["columns"].append(column)
    return list(rows.values())
