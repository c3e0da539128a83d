"""Our names for columns, and what papers and labs call them."""

from itertools import product

from keybound.core.statistics.counts import Vocabulary

SUMMED_COLUMNS = ("detections", "gain", "errors", "qber")
BAR = "_uncertainty"  # after the name of a column, that of its error bars

# Left out on purpose, since papers use each for two things: N, Q, E, "error", "yield", "total".
_ALIASES = {
    "state": "states, alice, alice state, sent state, state sent, prepared state, prepared, input state",
    "alice": "alice state, state alice, state a, a state",
    "bob": "bob state, state bob, state b, b state",
    "intensity": "intensities, intensity name, intensity label, intensity setting, alice intensity, pulse type, mu, μ"
    ", mean photon number",
    "alice_intensity": "intensity alice, intensity a, a intensity, alice mu, mu alice, mu a, μ a",
    "bob_intensity": "intensity bob, intensity b, b intensity, bob mu, mu bob, mu b, μ b",
    "basis": "bases, base",
    "sent": "pulses, pulses sent, sent pulses, total pulses, total sent, pulse count, pulse pairs, pairs sent, trials",
    "detections": "counts, count, clicks, detected, detection counts, total counts, total detections, coincidences",
    "errors": "error count, error counts, bit errors, total errors",
    "cross_clicks": "cross click, cross, cross counts, cross basis clicks, both bases",
    "disturbed": "disturbed clicks",
    "avalanches": "x avalanches",
    "pattern": "patterns, click pattern, detection pattern, detector pattern, detectors",
    "gain": "gains, overall gain, detection probability, click probability",
    "qber": "qbers, error rate, bit error rate, quantum bit error rate, ber",
}
_RECEIVER_BASIS = "bob basis, basis bob, measurement basis, measured basis"
_RELAY_BASIS = "round, round type, tag"
_OUTCOME_WORDS = ("detected", "detections", "detector", "det", "d", "counts", "count", "clicks", "outcome", "n")
_BAR_WORDS = (
    "uncertainty",
    "unc",
    "error",
    "err",
    "error bar",
    "sigma",
    "σ",
    "std",
    "stdev",
    "stderr",
    "sd",
    "se",
    "±",
)
_BAR_PREFIXES = ("δ", "delta", "d", "u", "uncertainty of", "error of")
BARE_BARS = ("±", "+/-", "+-", "σ", "sigma", "std", "stdev", "sd", "uncertainty")  # of the column before
# Read only for want of a column above: beside one, they are another count.
LAST_RESORTS = {
    "detections": ("sifted", "sifted counts", "sifted detections", "sifted clicks", "sifted bits", "sifted key"),
    "errors": ("sifted errors", "sifted error counts"),
}
_COUNTED = ("sent", "detections", "errors")
_COUNT_WORDS = ("n", "num", "no of", "number of")


def our_columns(names: Vocabulary) -> tuple[str, ...]:
    """Return our names for the columns that a study's file may have."""
    ours = (*names.state_columns, *names.intensity_columns, "basis", "sent", *names.outcome_columns, *SUMMED_COLUMNS)
    ours += ("cross_clicks", "double_clicks", "pattern") if len(names.states) == 1 else ("intensity",)
    ours += names.memory_columns
    return (*ours, *(name + BAR for name in (*names.outcome_columns, "detections", "gain", "qber")))


def aliases(name: str, names: Vocabulary) -> list[str]:
    """Return the headers that mean one of our columns."""
    if name.endswith(BAR):
        value = name.removesuffix(BAR)
        own = aliases(value, names) if value in names.outcome_columns else [value]
        return [*map("".join, product(own, _BAR_WORDS)), *map("".join, product((*_BAR_WORDS, *_BAR_PREFIXES), own))]
    if name == "double_clicks":
        return []  # only the user can say that the other columns do not hold them already
    if name in names.outcome_columns:
        outcome = name.removeprefix("detected_")
        return [word + outcome for word in _OUTCOME_WORDS] + [outcome] * outcome.isalpha()
    if name.endswith("intensity") and names.coherent and not any(names.intensities):
        return [name]  # beside coherent states, a column "mu" is only a remark
    if name == "cross_clicks" and not names.passive:
        return [name]
    spellings = [name, *_ALIASES[name].split(", ")]
    if name == "basis":
        spellings += (_RECEIVER_BASIS if len(names.states) == 1 else _RELAY_BASIS).split(", ")
    if name == "intensity" and len(names.states) == 2:
        spellings.remove("alice intensity")
    if name in _COUNTED:
        spellings += map("".join, product(_COUNT_WORDS, tuple(spellings)))
    return spellings
