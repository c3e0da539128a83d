"""Warnings that follow from a study alone, and those of a count file that its certificate passes on."""

from collections.abc import Collection

from keybound.core.display import at_most
from keybound.core.errors import ResultWarning
from keybound.core.statistics.counts import BLOCKS_ADDED, ROWS_MAY_REPEAT
from keybound.core.study.model import Study

WEAK_SECURITY = "weak-security"
_LARGE = 1e-3
_OF_THE_FILE = {
    ROWS_MAY_REPEAT: "Rows that differ in an unknown column were added up, and may count the same pulses twice.",
    BLOCKS_ADDED: "Blocks were added up. If the study's rounds are fewer than their total, the key is overstated.",
}


def weak_security(study: Study) -> list[ResultWarning]:
    """Warn of failure probabilities so large that the result says little."""
    stated = {"data.failure_probability": study.data.failure_probability} if study.data else {}
    if study.finite:
        stated |= {"finite.secrecy": study.finite.secrecy, "finite.correctness": study.finite.correctness}
    large = [f"{key} = {at_most(value)}" for key, value in stated.items() if value > _LARGE]
    message = (
        f"{' and '.join(large)}: the result may fail with that probability, so it is no basis for a key in use. "
        "Values of 1e-10 or less are usual."
    )
    return [ResultWarning(WEAK_SECURITY, message)] if large else []


def passed_on(codes: Collection[str]) -> list[ResultWarning]:
    """Return the warnings among a certificate's `codes` that only its count file could show."""
    return [ResultWarning(code, message) for code, message in _OF_THE_FILE.items() if code in codes]
