"""A certified result, as Python and JSON give it."""

from dataclasses import asdict, dataclass, field
from typing import Any

from keybound.core.errors import ResultWarning
from keybound.core.finite.key import FiniteResult
from keybound.core.proof.key_rate import Rate
from keybound.core.statistics.balance import EQUAL_BITS_ASSUMED
from keybound.core.statistics.bases import BASIS_DEPENDENT
from keybound.core.study.model import Study

NOT_SHOWN_POSSIBLE = "data-not-shown-possible"
CONDITIONS = (BASIS_DEPENDENT, NOT_SHOWN_POSSIBLE, EQUAL_BITS_ASSUMED)
"""The warnings that make a result conditional."""


@dataclass(frozen=True)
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
    assumptions: tuple[str, ...] = field(repr=False)
    study: Study = field(repr=False)
    certificate: dict[str, Any] = field(repr=False, compare=False)
    bits_per_second: float | None = None  # after sifting, if the study has a clock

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


def claims(
    rate: Rate, bits_per_second: float | None, finite: FiniteResult | None, warnings: tuple[ResultWarning, ...]
) -> dict[str, Any]:
    """Return the fields that a result and its certificate share."""
    fields = rate._asdict() | {
        "bits_per_second": bits_per_second,
        "finite": finite and asdict(finite),
        "warnings": [asdict(item) for item in warnings],
    }
    return {name: value for name, value in fields.items() if value is not None}
