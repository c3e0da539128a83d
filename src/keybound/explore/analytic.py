"""The closed form's key rate for a table. Under [optimize] it gets its own optimum, or the comparison is unfair."""

from keybound.errors import InputError
from keybound.explore.closed_forms import closed_form, has_closed_form
from keybound.proof.key_rate import entropy
from keybound.rates.estimate import FAILED, Merit, asymptotic_merit
from keybound.rates.search import Point, Search
from keybound.rates.space import Space
from keybound.study import Study


def analytic_optimum(study: Study) -> dict[str, float]:
    """Return the uncertified "key_rate" and the values of the optimised keys, or nothing where no formula holds."""
    if not has_closed_form(study):
        return {}
    fixed = study.model_copy(update={"optimize": None, "sweep": None})
    chosen: dict[str, float] = {}
    if study.optimize:
        space = Space(study, study.optimize)

        def merit(point: Point) -> Merit:
            return _merit(fixed, space.values(point))

        search = Search(merit, space.widths, space.whole, space.start())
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
