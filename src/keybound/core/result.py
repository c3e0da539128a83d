"""A certified result, as Python and JSON give it."""

from dataclasses import asdict, dataclass, field
from typing import Any

from keybound.core.display import html_table, rounded
from keybound.core.errors import ResultWarning
from keybound.core.finite.key import CHOSEN_BEFORE, FiniteResult
from keybound.core.proof.key_rate import Rate
from keybound.core.statistics.balance import EQUAL_BITS_ASSUMED
from keybound.core.statistics.bases import BASIS_DEPENDENT
from keybound.core.statistics.counts import ROWS_MAY_REPEAT
from keybound.core.study.model import Study

NOT_SHOWN_POSSIBLE = "data-not-shown-possible"
OLD_LEAK_MODEL = "old-leak-model"
CONDITIONS = {
    BASIS_DEPENDENT: "an assumption that the data contradict",
    NOT_SHOWN_POSSIBLE: "the data being possible, which is not shown",
    EQUAL_BITS_ASSUMED: "equally likely key bits, which the data contradict",
    ROWS_MAY_REPEAT: "the added rows holding different pulses, which is not shown",
    CHOSEN_BEFORE: "its proof having been fixed before the run, which no file shows",
    OLD_LEAK_MODEL: "a model of the leak that only old certificates use",
}
"""The warnings that make a result conditional, each with what it is then conditional on."""


@dataclass(frozen=True, repr=False)
class Result:
    """Checked bounds, each on the side of less key. Rates and yields are per pulse sent in the key setting.

    `study` has every value resolved, and `certificate` is what `verify` takes, ready for `json.dump`.
    """

    key_rate: float
    phase_error_rate: float
    key_yield: float
    bit_error_rate: float
    single_photon_yield: float | None
    finite: FiniteResult | None
    warnings: tuple[ResultWarning, ...]
    assumptions: tuple[str, ...]
    study: Study
    certificate: dict[str, Any] = field(compare=False)
    bits_per_second: float | None = None  # after sifting, if the study has a clock
    paper_key_rate: float = 0.0  # by the paper's formula; `key_rate` is the best that is proved

    @property
    def certified(self) -> bool:
        """Always true: what does not pass the checker raises an error, and never becomes a result."""
        return True

    @property
    def conditional(self) -> bool:
        """Whether the result rests on something that the data contradict or do not show; the warnings say which."""
        return any(warning.code in CONDITIONS for warning in self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `keybound rate --json` prints."""
        rate = Rate(*(getattr(self, name) for name in Rate._fields))
        return claims(rate, self.bits_per_second, self.finite, self.warnings) | {
            "certified": self.certified,
            "conditional": self.conditional,
            "assumptions": list(self.assumptions),
            "study": self.study.to_dict(),
        }

    def _bounds(self) -> list[tuple[str, str]]:
        """Return the main numbers, the key first, each rounded toward less key."""
        least = [name for name in ("bits_per_second", "key_rate") if getattr(self, name) is not None]
        return [
            *([("finite.key_bits", f"= {self.finite.key_bits:,}")] if self.finite else []),
            *((name, f">= {rounded(getattr(self, name), up=False)}") for name in least),
            *((name, f"<= {rounded(getattr(self, name), up=True)}") for name in ("phase_error_rate", "bit_error_rate")),
        ]

    def __repr__(self) -> str:
        parts = [" ".join(bound) for bound in self._bounds()[:2]]
        parts += ["a forecast"] * bool(self.finite and self.finite.forecast) + ["CONDITIONAL"] * self.conditional
        parts += [f"warning {warning.code}" for warning in self.warnings]
        return f"<Result {self.study.protocol}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        rows = self._bounds() + [("finite.forecast", "True")] * bool(self.finite and self.finite.forecast)
        rows += [(f"warning {warning.code}", " ".join(warning.message.split())) for warning in self.warnings]
        return html_table(title(self), [*rows, ("assumptions", f"{len(self.assumptions)}, listed in .assumptions")])


def title(result: Result) -> str:
    """Return the verdict in one line."""
    has_key = result.finite.key_bits if result.finite else result.key_rate
    causes = dict.fromkeys(CONDITIONS[warning.code] for warning in result.warnings if warning.code in CONDITIONS)
    caution = f", but CONDITIONAL on {', and on '.join(causes)}" * bool(causes)
    return f"{result.study.protocol}: certified{', with no key' * (not has_key)}{caution}"


def claims(
    rate: Rate, bits_per_second: float | None, finite: FiniteResult | None, warnings: tuple[ResultWarning, ...]
) -> dict[str, Any]:
    """Return the fields that a result and its certificate share."""
    fields = rate._asdict() | {
        "bits_per_second": bits_per_second,
        "finite": finite and _finite_claims(finite),
        "warnings": [asdict(item) for item in warnings],
    }
    return {name: value for name, value in fields.items() if value is not None}


def _finite_claims(finite: FiniteResult) -> dict[str, Any]:
    fields = asdict(finite)
    keys = fields.pop("keys")
    return fields | ({"keys": list(keys)} if keys else {})
