"""A certified result, as Python and JSON give it."""

from dataclasses import asdict, dataclass, field
from typing import Any

from keybound.errors import ResultWarning
from keybound.proof.finite import FiniteResult
from keybound.proof.key_rate import Rate
from keybound.statistics.observations import BASIS_DEPENDENT
from keybound.study.model import Study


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

    @property
    def certified(self) -> bool:
        """Always true: what does not pass the checker raises an error, and never becomes a result."""
        return True

    @property
    def conditional(self) -> bool:
        """Whether the data contradict an assumption that the result rests on; the warnings say which."""
        return any(warning.code == BASIS_DEPENDENT for warning in self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `keybound rate --json` prints."""
        rate = Rate(*(getattr(self, name) for name in Rate._fields))
        return claims(rate, self.finite, self.warnings) | {
            "certified": self.certified,
            "conditional": self.conditional,
            "assumptions": list(self.assumptions),
            "study": self.study.to_dict(),
        }


def claims(rate: Rate, finite: FiniteResult | None, warnings: tuple[ResultWarning, ...]) -> dict[str, Any]:
    """Return the fields that a result and its certificate share."""
    fields = rate._asdict() | {"finite": finite and asdict(finite), "warnings": [asdict(item) for item in warnings]}
    return {name: value for name, value in fields.items() if value is not None}
