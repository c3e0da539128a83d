"""The closed form's key rate for a table. Under [optimize] it gets its own optimum, or the comparison is unfair."""

from keybound.core.errors import InputError
from keybound.core.proof.key_rate import entropy
from keybound.core.schema.values import replaced
from keybound.core.study.model import Study
from keybound.design.closed_forms import closed_form, has_closed_form
from keybound.design.estimate import FAILED, Merit, asymptotic_merit
from keybound.design.search import Point, Search
from keybound.design.space import Space


def analytic_optimum(study: Study) -> dict[str, float]:
    """Return the uncertified "key_rate" and the values of the optimised keys, or nothing where no formula holds."""
    if not has_closed_form(study):
        return {}
    fixed = replaced(study, optimize=None, sweep=None)
    chosen: dict[str, float] = {}
    if study.optimize:
        space = Space(study, study.optimize)

        def merit(point: Point) -> Merit:
            return _merit(fixed, space.values(point))

        search = Search(merit, space.widths, space.integer, space.start())
        search.run()
        chosen = space.values(search.best)
    best = _merit(fixed, chosen)
    return {} if best is FAILED else {"key_rate": max(0.0, best.key), **chosen}


def _merit(study: Study, values: dict[str, float]) -> Merit:
    try:
        study = study.with_values(values) if values else study
    except InputError:
        return FAILED
    form = closed_form(study)
    if form is None:
        return FAILED
    cost = study.postprocessing.error_correction_inefficiency * form.key_yield * float(entropy(form.bit_error_rate))
    return asymptotic_merit(form.carrying, form.phase_error_rate, cost)
