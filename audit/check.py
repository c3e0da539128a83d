"""A second checker for keybound's certificates and plans. Run it as `python -I check.py FILE`.

It was written from the manual alone, and shares no code with keybound. "Section n" is that of
docs/reference/certificate-format.md. It covers plans and measured finite keys of one sender with pure qubit states.
It exits 0 if the claim holds, 1 if it does not, 2 if the file is damaged, and 4 if it is not covered.
"""

import hashlib
import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, Inexact
from fractions import Fraction
from functools import lru_cache
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

HOLDS, FAILS, DAMAGED, NOT_COVERED = 0, 1, 2, 4
WORDS = {HOLDS: "holds", FAILS: "does not hold", DAMAGED: "is damaged", NOT_COVERED: "is not covered"}
SKIPPED = """Skipped, as they can only lower the key: the witness and its misfit, and all tests of whether the counts
are plausible for the stated devices. Not checked: the warnings, the asymptotic rates, the reported phase errors."""


class Refusal(Exception):
    """Its arguments are an exit code and the reason."""


def require(condition: object, reason: str, status: int = DAMAGED) -> None:
    if not condition:
        raise Refusal(status, reason)


def quoted(text: str) -> str:
    """Return text from outside as a short ASCII string, so that it cannot steer a terminal."""
    return json.dumps(text[:200]).replace("\x7f", "\\u007f")


# ---- Arithmetic: exact fractions, or intervals that are rounded outward ----
DIGITS = 80
DOWN, UP = Context(DIGITS, ROUND_FLOOR), Context(DIGITS, ROUND_CEILING)


class Interval:
    """A real number that lies between `low` and `high`."""

    def __init__(self, low: Decimal, high: Decimal) -> None:
        self.low, self.high = low, high

    def __bool__(self) -> bool:
        """Say whether it may differ from 0."""
        return bool(self.low or self.high)

    def __neg__(self) -> "Interval":
        return Interval(self.high.copy_negate(), self.low.copy_negate())

    def __add__(self, other: "Real") -> "Interval":
        other = real(other)
        return Interval(DOWN.add(self.low, other.low), UP.add(self.high, other.high))

    def __sub__(self, other: "Real") -> "Interval":
        return self + -other

    def __mul__(self, other: "Real") -> "Interval":
        if not (self and other):
            return ZERO
        other = real(other)
        corners = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(starmap(DOWN.multiply, corners)), max(starmap(UP.multiply, corners)))

    def __truediv__(self, other: "Real") -> "Interval":
        require(real(other).low > 0, "a number that must be positive is not")
        return self * Interval(DOWN.divide(1, real(other).high), UP.divide(1, real(other).low))


Real = Interval | Fraction | float
ZERO, ONE = Interval(Decimal(0), Decimal(0)), Interval(Decimal(1), Decimal(1))


def real(x: Real) -> Interval:
    if isinstance(x, Interval):
        return x
    return Interval(DOWN.divide(*x.as_integer_ratio()), UP.divide(*x.as_integer_ratio()))


def least(*values: Real) -> Interval:
    return Interval(min(real(x).low for x in values), min(real(x).high for x in values))


def most(*values: Real) -> Interval:
    return Interval(max(real(x).low for x in values), max(real(x).high for x in values))


def rising(function: Callable[[Context, Decimal], Decimal], x: Interval) -> Interval:
    """Apply a rising function. `decimal` rounds sqrt, exp and ln correctly to nearest, so one step outward is safe."""
    context = Context(DIGITS, flags=[])
    low, high = function(context, x.low), function(context, x.high)
    return Interval(DOWN.next_minus(low), UP.next_plus(high)) if context.flags[Inexact] else Interval(low, high)


def sqrt(x: Real) -> Interval:
    return rising(Context.sqrt, most(x, ZERO))


def exp(x: Real) -> Interval:
    return rising(Context.exp, real(x))


def ln(x: Real) -> Interval:
    require(real(x).low > 0, "a factor is not positive", FAILS)
    return rising(Context.ln, real(x))


class Complex:
    def __init__(self, re: Real, im: Real = ZERO) -> None:
        self.re, self.im = real(re), real(im)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __mul__(self, other: "Complex") -> "Complex":
        if not (self.im or other.im):
            return Complex(self.re * other.re)
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)


def norm(vector: Iterable[Complex]) -> Interval:
    return sqrt(sum(((z * z.conjugate()).re for z in vector), ZERO))


def turn(angle: Fraction) -> Complex:
    """Return e^(i angle). Taylor's series misses at most the size of its next term."""
    require(abs(angle) <= 20, "an angle is above 20", NOT_COVERED)
    total, term, k = Complex(0), Complex(1), 0
    while (rest := most(term.re, -term.re, term.im, -term.im).high) > Decimal("1e-75"):
        total, term, k = total + term, term * Complex(0, angle / (k + 1)), k + 1
    return total + Complex(Interval(rest.copy_negate(), rest), Interval(rest.copy_negate(), rest))


def double(x: Fraction, toward: float) -> Fraction:
    """Round to a double, toward +inf or -inf."""
    is_past = float(x) > x if toward < 0 else float(x) < x
    return Fraction(math.nextafter(float(x), toward) if is_past else float(x))


# ---- Section 1: the file ----
# A shape is a type, a [shape] for a list, a tuple of alternatives, or a dictionary of every key that is known.
def each(keys: str, shape: object) -> dict[object, object]:
    return dict.fromkeys(keys.split(), shape)


def named(shape: object, pattern: str = ".+") -> dict[object, object]:
    return {re.compile(pattern, re.DOTALL): shape}


NUMBERS, KET, BY_LABEL, SECTOR = (float, [float]), [(float, str)], (float, named(float)), r"states|.*n=\d+|.+, tail"
SOURCE = each("delta trojan_intensity isolation_db injected_photons omega photon_cutoff correlation_length", float)
SOURCE |= each("intensity_tolerance correlated_intensity_tolerance phase_uniformity phase_levels g2", float)
SOURCE |= {"states": named((KET, {"bloch": [float]})), "key": [str], "test": [str], "side_channel": str}
SOURCE |= {"epsilon": BY_LABEL, "intensities": named(BY_LABEL)}
FINITE = each("rounds secrecy correctness alice_key_basis bob_key_basis discard", float)
FINITE |= each("probabilities alice_probabilities", named(BY_LABEL)) | each("key_bases key_intensities", [str])
FINITE |= {"design": str, "prediction": str, "dropped_rounds": bool, "leaked_bits": (float, each("Z X", float))}
FINITE |= {"intensity_probabilities": named(float)}
RECEIVER = each("key_basis key_basis_tolerance efficiency_tolerance dead_time_s afterpulse_probability", float)
RECEIVER |= each("basis_choice dead_time_rule", str) | {"efficiency": each("Z0 Z1 X0 X1", float)}
RECEIVER |= {"detection_ratio": [float], "dark_count_probability": (*NUMBERS, each("Z0 Z1 X0 X1", NUMBERS))}
CHANNEL = each("distance_km loss_db attenuation_db_per_km receiver_loss_db detector_efficiency misalignment", float)
CHANNEL |= each("dark_count_probability clock_hz afterpulse_probability dead_time_s", float)
CHANNEL |= {"bob_bases": each("Z X", KET), "loss_samples": [[float]], "window_s": [float]}
STUDY = {"protocol": str, "source": SOURCE, "finite": FINITE, "receiver": RECEIVER, "channel": CHANNEL}
STUDY |= {"postprocessing": {"error_correction_inefficiency": float}}
OPTIONS = each("failure_probability standard_errors", float) | {"file": str}
LABELS: dict[object, object] = {"states": [str], "intensities": [(str, None)], "basis": str}
ROW = LABELS | each("sent cross_clicks disturbed avalanches", float) | {"values": [(float, None)], "lines": [float]}
DUAL = {"rows": named(float, r".+: .+|afterpulses"), "sectors": named([[NUMBERS]], SECTOR)}
DUAL |= {"components": named({"alpha": float, "beta": NUMBERS})}
GUESSES = {"guesses": dict.fromkeys(["result 0", "result 1", "vacuum"], float)}
PROOF = DUAL | GUESSES | {"exponent": float, "omegas": [float]}
WITNESS = {"witness": {"sectors": named([[[NUMBERS]]], SECTOR), "components": named([float])}}
KEY = WITNESS | {"proof": PROOF, "reported": each("phase_errors carriers", DUAL | {"exponent": float})}
CLAIM = each("key_bits sifted_bits leaked_bits", float)
CLAIMS = CLAIM | each("phase_error_rate key_carrying_bits", float) | {"keys": [CLAIM | {"basis": str}]}
RESULT = each("key_rate paper_key_rate phase_error_rate key_yield bit_error_rate single_photon_yield", float)
RESULT |= {"bits_per_second": float, "warnings": [each("code message", str)], "finite": CLAIMS | {"forecast": bool}}
CERTIFICATE = {"format": float, "study": STUDY | {"data": OPTIONS}, "result": RESULT, "keys": each("Z X", KEY)}
CERTIFICATE |= {"data": {"origin": str, "from_ratios": bool, "rows": [ROW | {"bars": None}]}}
CERTIFICATE |= {"asymptotic": WITNESS | {"paper": each("phase_errors carriers", DUAL), "joint": DUAL | GUESSES}}
FORMULA = {"per_event": named(int), "per_round": int, "constant": int, "proof": PROOF}
LINK = each("loss_db misalignment own_key_bits", float) | {"key_bits": [float]}
PLAN = each("kind hash", str) | {"format": float, "caps": each("Z X", int)}
PLAN |= {"study": STUDY | {"finite": FINITE | {"sifted_bits": float}, "plan": each("loss_db misalignment", [float])}}
PLAN |= {"forms": [{"rows": [LABELS | {"columns": [str]}], "keys": each("Z X", [FORMULA])}]}
READING = each("sheet decimal_mark encoding", str) | each("ignore_columns pattern_order", [str]) | OPTIONS
READING |= {"columns": named(str), "labels": each("basis state intensity detector", named((str, [str])))}
PLAN |= {"notes": each("sifted_per_round test_error_rate", [float]) | {"links": [LINK], "data": READING}}


class Table(dict[str, Any]):
    """A JSON object that knows its place in the file."""

    place = "the file"

    def __missing__(self, key: str) -> NoReturn:
        raise Refusal(DAMAGED, f"{quoted(self.place)} lacks {quoted(key)}")

    def number(self, key: str, default: float | None = None, low: float = 0, high: float = 1) -> Fraction:
        value = self[key] if default is None else self.get(key, default)
        is_number = isinstance(value, int | float)
        require(is_number and low <= value <= high, f"{quoted(f'{self.place}.{key}')} is not in [{low}, {high}]")
        return Fraction(value)

    def allow(self, names: Collection[str], all_needed: bool = True) -> None:
        for name in self.keys() - names:
            raise Refusal(NOT_COVERED, f"{quoted(self.place)} has the unknown key {quoted(name)}")
        for name in {*names} - self.keys() if all_needed else ():
            self.__missing__(name)


def has_kind(value: Any, shape: object) -> bool:
    if shape is float:
        return type(value) in (int, float) and abs(value) <= sys.float_info.max
    return type(value) is (shape if isinstance(shape, type) else type(shape))


def conform(value: Any, shapes: Any, place: str) -> Any:
    """Return the value, with Tables for its objects and without their nulls. Refuse all that is not of its shape."""
    fitting = [shape for shape in (shapes if isinstance(shapes, tuple) else [shapes]) if has_kind(value, shape)]
    if not fitting:
        raise Refusal(DAMAGED, f"{quoted(place)} has a value of the wrong kind, or one that is not finite")
    if not isinstance(value, dict):
        return [conform(item, fitting[0][0], place) for item in value] if isinstance(value, list) else value
    table, shape, first = Table(value), fitting[0], next(iter(fitting[0]))
    table.place, has_names = place or table.place, isinstance(first, re.Pattern)
    table.allow({key for key in value if len(key) < 2000 and first.fullmatch(key)} if has_names else shape, False)
    for key, item in value.items():
        del table[key]
        if has_names or item is not None:
            table[key] = conform(item, shape[first if has_names else key], f"{place}.{key}" if place else key)
    return table


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(table := dict(pairs)) == len(pairs), "a key is repeated")
    return table


def whole(value: Any, what: str = "a count") -> int:
    require(value is not None and value >= 0 and value == int(value), f"{what} must be whole, and not negative")
    return int(value)


def read_complex(value: Any) -> Complex:
    parts = value if isinstance(value, list) else [complex(value).real, complex(value).imag]
    require(len(parts) == 2, "a complex number must have two parts")
    return Complex(*parts)


def name_of(*labels: str | None) -> str:
    plain = re.compile("[A-Za-z0-9_.+-]+").fullmatch
    return " ".join(label if plain(label) else json.dumps(label) for label in labels if label is not None)


# ---- Sections 2 and 4, and docs/proofs/sources.md: the source ----
Setting = tuple[str, str | None]  # a state and an intensity
Weights = tuple[Interval, Interval]  # the least and the greatest


def read_ket(entry: Any) -> list[Complex]:
    if isinstance(entry, Table):
        x, y, z = map(Fraction, entry["bloch"])
        require(x * x + y * y + z * z >= Fraction(1 - 1e-15) ** 2, "a state is mixed", NOT_COVERED)
        r = sqrt(x * x + y * y + z * z)
        ket = [Complex(r + z), Complex(x, y)] if z >= 0 else [Complex(x, -y), Complex(r - z)]
    else:
        require(len(entry) == 2, "a state is no qubit", NOT_COVERED)
        ket = [read_complex(amplitude) for amplitude in entry]
    return [amplitude * Complex(ONE / norm(ket)) for amplitude in ket]


def read_states(protocol: str, source: Table) -> tuple[dict[str, list[Complex]], list[str], list[str]]:
    """Return the kets by label, the key states and the test states."""
    if protocol == "prepare-and-measure":
        require(not source.get("delta") and len(source["states"]) <= 32, "there is a delta, or over 32 states")
        kets = {label: read_ket(entry) for label, entry in source["states"].items()}
        key, test = source["key"], source.get("test", [])
        is_distinct = len(kets.keys() & {*key, *test}) == len(key + test)
        require(len(key) == 2 and len(test) <= 2 and is_distinct, "source.key and source.test must name other states")
        return kets, key, test
    require(not source.keys() & {"states", "key", "test"}, "a preset has states of its own")
    step = Complex(sqrt(0.5), sqrt(0.5)) * turn(source.number("delta", 0, -math.pi, math.pi) / 4)  # e^(i(π + δ)/4)
    kets, phase = {}, Complex(1)
    for label in "0+1-" if protocol == "bb84" else "0+1":
        kets[label], phase = [Complex(phase.re), Complex(phase.im)], phase * step
    return kets, ["0", "1"], [label for label in "+-" if label in kets]


def by_state(table: Table, key: str, states: Collection[str], high: float) -> dict[str, Fraction]:
    if not isinstance(table.get(key), Table):
        return dict.fromkeys(states, table.number(key, 0, 0, high))
    table[key].allow(states)
    return {state: table[key].number(state, None, 0, high) for state in states}


@lru_cache(maxsize=256)
def poisson(mean: Fraction, cutoff: int) -> tuple[list[Interval], Interval]:
    """Return p_0, p_1, … until they are negligible, and an interval that holds any sum of the later ones."""
    p, x = [exp(-mean)], real(mean)
    while len(p) < cutoff + 2 or len(p) < 2 * mean or p[-1].high > UP.scaleb(p[cutoff + 1].high, -60):
        p.append(p[-1] * x / len(p))
    return p, Interval(Decimal(0), p[-1].high)  # each later one is at most half of the one before


def either(a: Interval, b: Interval) -> Interval:
    """Return 1 − (1 − a)(1 − b), the infidelity of a product."""
    return a + b - a * b


def oplus(a: Real, b: Real) -> Interval:
    return least(ONE, (sqrt(a) + sqrt(b)) * (sqrt(a) + sqrt(b))) if a and b else least(ONE, real(a) + b)


class Source:
    def __init__(self, study: Table) -> None:
        source = study.get("source", Table())
        self.kets, self.key, self.test = read_states(study["protocol"], source)
        table = source.get("intensities", Table())
        require(("intensities" in source) == ("signal" in table), "the intensities lack a signal")
        self.cutoff = whole(source.number("photon_cutoff", None, 1, 30), "the cutoff") if table else 0
        require(len(self.kets) * len(table) * (self.cutoff + 2) <= 3000, "the source is too large", NOT_COVERED)
        self.means = {label: by_state(table, label, self.kets, 100) for label in table}
        self.intensities: list[str | None] = [*self.means] or [None]
        self.tolerance = source.number("intensity_tolerance", 0, 0, 1 - 2**-53)
        self.length = whole(source.number("correlation_length", 0, 0, 100), "the correlation length")
        self.q = source.number("phase_uniformity", 1, 5e-324, 1)
        self.levels = whole(source.number("phase_levels", None, 2, 1e18), "M") if "phase_levels" in source else 0
        self.g2 = source.number("g2") if "g2" in source else None
        flaws = (self.q < 1) + (self.levels > 0) + (self.g2 is not None)
        require(flaws <= bool(table), "q, M and g2 exclude each other, and need intensities")
        require(source.get("side_channel") in (None, "state", "state-and-intensity"), "a leak is unknown", NOT_COVERED)
        self.only_state_leaks = source.get("side_channel") == "state"
        require(not (self.only_state_leaks and self.levels), "phase steps leak the intensity")
        self.epsilon, self.probability = self.infidelities(source), self.probabilities(study["finite"])
        self.bases = sorted(study["finite"].get("key_bases", ["Z"]), reverse=True)
        require(self.bases == ["Z"] or (self.bases == ["Z", "X"] and len(self.test) == 2), "key_bases is faulty")

    def infidelities(self, source: Table) -> dict[str, Interval]:
        """Return each state's ε_l."""
        trojan = real(source.number("trojan_intensity", 0, 0, math.inf))
        if source.keys() & {"isolation_db", "injected_photons"}:
            require(not trojan, "the Trojan light is stated twice")
            passed = exp(ln(10) * -source.number("isolation_db", None, 0, 1e4) / 10)
            trojan = passed * source.number("injected_photons", None, 0, math.inf)
        epsilon = {state: oplus(e, trojan) for state, e in by_state(source, "epsilon", self.kets, 1).items()}
        tau = self.tolerance
        moved = source.number("correlated_intensity_tolerance", float(tau), 0, float(tau)) if self.length else 0
        require(not moved or (self.g2 is None and not self.only_state_leaks), "correlated intensities are refused here")
        shift = sqrt(1 - tau + moved) - sqrt(1 - tau) if moved else ZERO
        brightest = max((mean for means in self.means.values() for mean in means.values()), default=0)
        combine = oplus if self.q < 1 or self.levels else either
        later = combine(most(*epsilon.values()), ONE - exp(-shift * shift * brightest))
        for _ in range(self.length):
            epsilon = {state: either(e, later) for state, e in epsilon.items()}
        return epsilon

    def probabilities(self, finite: Table) -> dict[Setting, Fraction]:
        """Return each setting's π."""
        groups = {"Z": self.key, "X": [state for state in self.kets if state not in self.key]}
        if (table := finite.get("alice_probabilities", finite.get("probabilities"))) is None:
            a, shares = finite.number("alice_key_basis", 0.9), finite.get("intensity_probabilities", Table())
            shares.allow(self.means)
            entries = [(groups["Z"], a, shares), (groups["X"], 1 - a, shares)]
        else:
            table.allow([*self.kets, *groups], all_needed=False)
            require(all(isinstance(e, Table) == bool(self.means) for e in table.values()), "a probability is faulty")
            members = {label: [label] if label in self.kets else groups[label] for label in table}
            entries = [(members[k], Fraction(1) if self.means else table.number(k), table[k]) for k in table]
        require(sorted(s for entry in entries for s in entry[0]) == sorted(self.kets), "a state needs one probability")
        found: dict[Setting, Fraction] = {}
        for states, share, by_intensity in entries:
            if self.means:
                by_intensity.allow(self.means, all_needed=False)
            for intensity in self.intensities:
                probability = share if intensity is None else share * by_intensity.number(intensity, 0)
                found |= {(state, intensity): probability / len(states) for state in states}
        total = sum(found.values())
        require(abs(float(total) - 1) <= 1.001e-9, "the probabilities do not sum to 1")
        return {setting: probability / total for setting, probability in found.items()}

    def weights(self, mean: Fraction) -> tuple[list[Weights], list[Interval]]:
        """Return the weights of the parts 0 to c and of the tail, and each part's infidelity η from phase steps."""
        c, low, high = self.cutoff, mean * (1 - self.tolerance), mean * (1 + self.tolerance)
        eta = [ZERO] * (c + 1)
        if self.g2 is not None:
            none = max(0, 1 - high), max(1 - x + self.g2 * x * x / 2 for x in (low, high))
            one = max(0, min(x - self.g2 * x * x for x in (low, high))), high
            ends = [none, one, *[(0, 0)] * (c - 1), (0, self.g2 * high * high / 2)]
            return [(real(lower), real(upper)) for lower, upper in ends], eta
        (dim, dim_rest), (bright, bright_rest) = poisson(low, c), poisson(high, c)
        lower = [least(dim[n], bright[n]) for n in range(c + 1)] + [sum(dim[c + 1 :], dim_rest)]
        upper = [poisson(Fraction(n), c)[0][n] if low < n < high else most(dim[n], bright[n]) for n in range(c + 1)]
        upper.append(sum(bright[c + 1 :], bright_rest))
        if mean and self.q < 1:
            t = [sqrt(upper[n] * n) for n in range(c + 2)]
            t[0] = sum(t, ZERO) / 10
            lower = [w * self.q for w in lower[:-1]] + [ZERO]
            upper = [w * (sum(t, ZERO) / t_n * (1 - self.q) + self.q) for w, t_n in zip(upper, t, strict=True)]
        if mean and (m := self.levels):
            for n in range(c + 1):
                a_low, a_high = (sum(p[n + m :: m], rest) / p[n] for p, rest in (poisson(low, c), poisson(high, c)))
                lower[n], upper[n] = (lower[n] * (a_low + 1), upper[n] * (a_high + 1)) if n < m else (ZERO, ZERO)
                eta[n] = a_high / (a_high + 1)
            lower[-1], upper[-1] = ZERO, upper[-1] if c < m - 1 else ZERO
        return list(zip(lower, upper, strict=True)), eta


class Vector:
    """A vector in a sector, with the range of its true squared length. Components are vectors of length 1."""

    def __init__(self, sector: str, entries: dict[int, Complex], trace: Interval = ONE) -> None:
        self.sector, self.entries, self.trace = sector, entries, trace


class Component(Vector):
    """ψ = √(1 − ε) φ + √ε ⊥. `place` is the coordinate of ⊥, which comes after those of the references."""

    def __init__(self, sector: str, reference: list[Complex], epsilon: Interval, place: int) -> None:
        self.reference, self.epsilon, self.place = reference, epsilon, place
        self.known = [amplitude * Complex(sqrt(ONE - epsilon)) for amplitude in reference]
        super().__init__(sector, dict(enumerate(self.known)) | ({place: Complex(sqrt(epsilon))} if epsilon else {}))


def half_sum(first: Component, second: Component, phase: Complex) -> Vector:
    """Return (first + phase · second)/2."""
    entries: dict[int, Complex] = defaultdict(lambda: Complex(0))
    for component, factor in (first, Complex(0.5)), (second, phase * Complex(0.5)):
        for place, amplitude in component.entries.items():
            entries[place] += amplitude * factor
    known, unknown = norm(entries[k] for k in range(len(first.known))), (sqrt(first.epsilon) + sqrt(second.epsilon)) / 2
    length = Interval(most(known - unknown, 0).low, (known + unknown).high)
    return Vector(first.sector, entries, length * length)


class Signals:
    """The components of the settings in use. `parts` gives a setting's by photon number, with the tail as c + 1."""

    def __init__(self, source: Source, settings: Iterable[Setting], key: list[str]) -> None:
        self.components: dict[str, Component] = {}
        self.parts: dict[Setting, dict[int, tuple[Component, Weights]]] = defaultdict(dict)
        weights_of = lru_cache(source.weights)
        for state, intensity in settings:
            parts, (a, b), epsilon = self.parts[state, intensity], source.kets[state], source.epsilon[state]
            if intensity is None:
                parts[1] = self.component(name_of(state), "states", [a, b], epsilon), (ONE, ONE)
                continue
            weights, eta = weights_of(source.means[intensity][state])
            is_shared = source.only_state_leaks or not (epsilon or source.levels)
            references = {1: [a, b], 2: [a * a, a * b * Complex(sqrt(2)), b * b]}
            for n, ends in enumerate(weights[:-1]):
                name = f"{name_of(state, None if is_shared else intensity)}, n={n}"
                sector, reference = f"n={n}" if n < 3 else f"{name_of(state)}, n={n}", references.get(n, [Complex(1)])
                if ends[1] or (n == 1 and state in key and intensity == "signal"):
                    parts[n] = self.component(name, sector, reference, oplus(epsilon, eta[n])), ends
            if weights[-1][1]:
                name = f"{name_of(state, intensity)}, tail"
                parts[source.cutoff + 1] = self.component(name, name, [Complex(1)], ZERO), weights[-1]

    def component(self, name: str, sector: str, reference: list[Complex], epsilon: Interval) -> Component:
        return self.components.setdefault(name, Component(sector, reference, epsilon, 3 + len(self.components)))


# ---- Section 6, and docs/proofs/receivers.md: the receiver ----
Form = dict[str, Fraction]  # a coefficient for each of Eve's outcomes, and for the constant "1"
UNIT: Form = {"1": Fraction(1)}


def mix(*terms: tuple[Fraction | int, Form]) -> Form:
    total: Form = defaultdict(Fraction)
    for factor, form in terms:
        for outcome, coefficient in form.items():
            total[outcome] += factor * coefficient
    return {outcome: coefficient for outcome, coefficient in total.items() if coefficient}


def detection_ratios(table: Table, is_passive: bool) -> tuple[Fraction, Fraction | None, list[int]]:
    """Return c, C (None if it is infinite), and the X results that have a detector."""
    if "detection_ratio" in table:
        low, high = map(Fraction, table["detection_ratio"])
        others = [key for key in table if key.startswith(("efficiency", "key_basis")) and table[key]]
        require(0 < low <= high and not others, "the detection ratio must be a range, and stand alone")
        return low, high, [0, 1]
    eta = {name: table["efficiency"].number(name) if "efficiency" in table else 1 for name in ("Z0", "Z1", "X0", "X1")}
    z, x, tau = (eta["Z0"], eta["Z1"]), (eta["X0"], eta["X1"]), table.number("efficiency_tolerance", 0)
    require(min(z) and max(x) and tau < 1, "the receiver has too few detectors")
    low, high = min(z) * (1 - tau) / (max(x) * (1 + tau)), max(z) * (1 + tau) / ((min(x) or 1) * (1 - tau))
    require(is_passive == ("key_basis" in table), "a splitter, and only a splitter, needs receiver.key_basis")
    if is_passive:
        q_low, q_high = (table.number("key_basis") * (1 + s * table.number("key_basis_tolerance", 0)) for s in (-1, 1))
        require(q_low > 0 and q_high < 1, "the splitter's share must lie between 0 and 1")
        low, high = low * q_low / (1 - q_low), high * q_high / (1 - q_high)
    return low, high if min(x) else None, [result for result in (0, 1) if x[result]]


def dark_range(table: Table, detector: str, is_present: bool = True) -> tuple[Fraction, Fraction]:
    value = table.get("dark_count_probability", 0) if is_present else 0
    value = value[detector] if isinstance(value, Table) else value
    low, high = value if isinstance(value, list) else (value, value)
    require(0 <= low <= high < 1, "a dark-count probability is out of range")
    return Fraction(low), Fraction(high)


class Receiver:
    """Bob's forms. Z is the basis of the key that is being checked, whose letter in the file is `basis`."""

    def __init__(self, study: Table, basis: str, may_credit: bool) -> None:
        table, finite, channel = study.get("receiver", Table()), study["finite"], study.get("channel", Table())
        choice, self.rule = table.get("basis_choice", "active"), table.get("dead_time_rule")
        is_known = choice in ("active", "passive") and self.rule in (None, "hold-off", "veto")
        require(is_known, "the kind of receiver is unknown", NOT_COVERED)
        self.is_passive, self.p = choice == "passive", table.number("afterpulse_probability", 0, 0, 1 - 2**-53)
        low, high, self.present = detection_ratios(table, self.is_passive)
        require(not self.is_passive or "dark_count_probability" in table, "a splitter needs its dark counts")
        require(bool(self.rule) == ("dead_time_s" in table), "a dead time needs its rule, and a rule its dead time")
        require(self.rule != "veto" or (self.is_passive and high), "a veto needs a splitter and four detectors")
        require(self.rule == "hold-off" or not self.p, "afterpulses need a hold-off")
        require(basis == "Z" or (high and self.rule != "veto" and not self.p), "this receiver gives no X key")
        self.memory = "disturbed" if self.rule == "veto" else "avalanches" if self.p else None  # its count column
        if self.rule:
            time, clock = table.number("dead_time_s", None, 0, 1e300), channel.number("clock_hz", None, 1, 1e300)
            self.dead_rounds = math.ceil(Fraction(repr(float(time))) * Fraction(repr(float(clock))))
        kept, b, other = 1 - finite.number("discard", 0), finite.number("bob_key_basis", 0.9), "X"
        if basis == "X" and high:
            low, high, b, other = 1 / high, 1 / low, 1 - b, "Z"
        self.chosen = dict.fromkeys("ZXK", kept) if self.is_passive else {"Z": kept * b, "X": kept * (1 - b)}
        require(all(self.chosen.values()), "Bob keeps no round of one basis")
        dark_z = [dark_range(table, f"{basis}{bit}") for bit in (0, 1)]
        self.dark_x = [dark_range(table, f"{other}{bit}", bit in self.present) for bit in (0, 1)]
        self.z_low, self.z_high = (1 - (1 - p_0) * (1 - p_1) for p_0, p_1 in zip(*dark_z, strict=True))  # D_Z⁻, D_Z⁺
        self.x_low, self.x_high = (1 - (1 - p_0) * (1 - p_1) for p_0, p_1 in zip(*self.dark_x, strict=True))
        self.ratio = high  # C, not rounded
        has_memory = self.rule or channel.get("dead_time_s") or channel.get("afterpulse_probability")
        self.build_forms(double(low, -math.inf), may_credit and not has_memory and not finite.get("dropped_rounds"))

    def build_forms(self, c: Fraction, may_credit: bool) -> None:
        zero, one = Fraction(0), Fraction(1)
        g = double(c * (1 - self.x_high), -math.inf) if self.is_passive else min(one, c)
        d = double(max(zero, (c if self.is_passive else g) * self.x_high - self.z_low), math.inf)
        kappa = double(max(zero, 1 - c) / 2, math.inf) if self.is_passive else zero
        has_rest = self.is_passive or not self.ratio
        m = (2 + d if self.p and not self.is_passive else 1 + d) if has_rest else one
        scale = 1 + g if self.is_passive else g if has_rest else one
        self.x = {result: {f"X{result}": m / scale} for result in self.present}
        self.hit = {result: {f"T{result}": m} if self.p else {} for result in self.present}
        self.cross = {"K": m / (1 - kappa)} if self.is_passive else {}
        rest = {"R": m} if has_rest else {}
        self.outcomes = [name for form in (*self.x.values(), *self.hit.values(), self.cross, rest) for name in form]
        all_x = mix(*((1, form) for form in self.x.values()))
        self.z_lower = mix((g, all_x), (1, rest), (-kappa, self.cross), (-d, UNIT))
        self.z_upper = self.z_lower if has_rest else None
        if self.ratio and not has_rest and not self.p:
            big = max(one, double(self.ratio, math.inf))
            self.z_upper = mix((big, all_x), (double(max(zero, self.z_high - big * self.x_low), math.inf), UNIT))

        credit = [zero, zero]
        for result in self.present if may_credit and self.is_passive and d else ():
            beta = self.dark_x[result][0] * (1 - self.dark_x[1 - result][1] / 2)
            credit[result] = (1 - self.x_high) * (1 - self.z_high) * d * beta / self.x_high
        failure, theta = UNIT | dict.fromkeys(self.outcomes, -one), (1 - self.p) ** 2
        virtual = [mix((g, self.x[k]), (-credit[k], failure)) if k in self.present else rest for k in (0, 1)]
        self.virtual = [mix((theta, form)) for form in virtual]
        self.shortfall = mix((theta * d, UNIT), (theta * kappa, self.cross), (-theta * sum(credit), failure))
        self.upper_side: Form = {}  # U, which is never positive
        if self.is_passive and (big_c := self.ratio) and not self.p:
            slack = mix((max(zero, big_c - 1) / 2, self.cross), (max(zero, self.z_high - big_c * self.x_low), UNIT))
            self.upper_side = mix((1 - self.z_high, self.z_lower), (-big_c, all_x), (-1, slack))


# ---- Sections 3 and 5: counts and events ----
Cell = tuple[str, Setting, int]  # "Z", "X" or "K" for a cross click; the setting; Bob's result


class Run:
    """The devices and the events, as the key of one basis sees them. `counts` has the receiver's memory too."""

    def __init__(self, study: Table, source: Source, rows: list[Table], basis: str, is_plan: bool = False) -> None:
        self.finite, self.source, self.basis, self.keys = study["finite"], source, basis, len(source.bases)
        self.key, self.test = (source.key, source.test) if basis == "Z" else (source.test, source.key)
        self.receiver = Receiver(study, basis, not is_plan and any("cross_clicks" in row for row in rows))
        self.listed = self.finite.get("key_intensities", ["signal"]) if source.means else [None]
        is_distinct = len(set(source.intensities) & set(self.listed)) == len(self.listed)
        require(is_distinct and ("signal" in self.listed or not source.means), "finite.key_intensities is faulty")
        sent = [i for i in self.listed if all(source.probability[state, i] for state in self.key)]
        self.key_events = {intensity: event_name(basis, name_of(intensity), "detections") for intensity in sent}
        self.cells: dict[str, list[Cell]] = defaultdict(list)
        self.counts: dict[str, int] = defaultdict(int)
        require(len({len(row["states"]) for row in rows}) == 1, "the rows must all be summed, or all be by state")
        require(len({(*r["states"], *r["intensities"], r["basis"]) for r in rows}) == len(rows), "a row is repeated")
        self.signals = Signals(source, dict.fromkeys(s for row in rows for s in self.settings_of(row)), self.key)
        self.key_errors = 0
        for row in rows:
            self.add_row(row)
        require(all(len(self.cells[name]) == 4 for name in self.key_events.values()), "a key row is missing")
        require(not self.receiver.p or "avalanches" in self.counts, "afterpulses need the count of avalanches")
        self.add_cross_clicks([row for row in rows if "cross_clicks" in row])
        self.sifted = [self.counts[name] for name in self.key_events.values()]

    def bit(self, state: str) -> int:
        return int(state in (self.key[1:] + self.test[1:]))

    def settings_of(self, row: Table) -> list[Setting]:
        (intensity,), probability = row["intensities"], self.source.probability
        settings = [(s, intensity) for s in row["states"] or (self.key if row["basis"] == self.basis else self.test)]
        is_known = row["basis"] in ("Z", "X") and len(row["states"]) < 2 and {*settings} <= probability.keys()
        require(is_known and any(map(probability.get, settings)), "a row has no setting that is sent")
        return settings

    def add_row(self, row: Table) -> None:
        settings, letter, (first, second) = self.settings_of(row), row["basis"], row["values"]
        (state, intensity), basis = settings[0], "Z" if letter == self.basis else "X"
        cells, labels = [(basis, s, result) for s in settings for result in (0, 1)], name_of(*row["states"], intensity)
        total, errors = whole(first), None if second is None else whole(second)
        if row["states"]:
            total, errors = total + whole(second), total if self.bit(state) else errors
        require((errors or 0) <= total, "a row has more errors than detections")
        require(row.keys() & {"disturbed", "avalanches"} <= {self.receiver.memory}, "a column fits another receiver")
        if "avalanches" in row:
            self.counts["avalanches"] += whole(row["avalanches"])
        if basis == "Z" and state in self.key and intensity in self.key_events:
            self.add_event(self.key_events[intensity], cells, total)
            self.key_errors += whole(errors, "a key row's errors")
            if self.receiver.rule == "veto":
                self.counts["disturbed"] += whole(row["disturbed"])
        elif basis == "Z" or errors is None:
            self.add_event(event_name(letter, labels, "detections"), cells, total)
        elif not row["states"] or (self.keys == 2 and state in self.test and intensity in self.listed):
            for is_error, what, count in (True, "errors", errors), (False, "correct detections", total - errors):
                some = [cell for cell in cells if (cell[2] != self.bit(cell[1][0])) == is_error]
                self.add_event(event_name(letter, name_of(intensity), what), some, count)
        else:
            for result, count in enumerate((total - whole(second), whole(second))):
                self.add_event(event_name(letter, labels, f"detected_{result}"), [cells[result]], count)

    def add_cross_clicks(self, rows: list[Table]) -> None:
        require(self.receiver.is_passive or not rows, "cross clicks need a splitter")
        found = defaultdict(list)
        for row in rows:
            labels = name_of(*row["states"], *row["intensities"])
            found[event_name("" if row["states"] else row["basis"], labels, "cross_clicks")].append(row)
        for name, (row, *others) in found.items():
            if all(other["cross_clicks"] == row["cross_clicks"] for other in others):
                cells = [("K", setting, 0) for setting in self.settings_of(row)]
                self.add_event(name, cells, whole(row["cross_clicks"]))

    def add_event(self, name: str, cells: list[Cell], count: int) -> None:
        cells = [cell for cell in cells if cell[0] != "X" or cell[2] in self.receiver.present]
        is_possible = any(self.source.probability[setting] for _, setting, _ in cells)
        require(is_possible or not count, f"{quoted(name)} cannot occur, but has a count")
        if cells:
            self.cells[name] += cells
            self.counts[name] += count


def event_name(letter: str, labels: str, what: str) -> str:
    return f"{', '.join(filter(None, (letter, labels)))}: {what}"


# ---- Section 7: the inequality ----
Matrix = dict[int, dict[int, Complex]]  # a Hermitian matrix's lower triangle, by line; absent entries are 0


def add_outer(matrix: Matrix, entries: dict[int, Complex], factor: Interval) -> None:
    """Add factor · v v† to the matrix."""
    for i, left in entries.items():
        line, scaled = matrix[i], left * Complex(factor)
        for j, right in entries.items():
            if j <= i:
                line[j] = line.get(j, Complex(ZERO)) + scaled * right.conjugate()


def is_positive_definite(matrix: Matrix) -> bool:
    """Eliminate the coordinates from the last to the first. Each pivot must be certainly positive."""
    for i in sorted(matrix, reverse=True):
        pivot = matrix[i].pop(i).re
        if not pivot.low > 0:
            return False
        add_outer(matrix, {j: entry.conjugate() for j, entry in matrix[i].items()}, -(ONE / pivot))
    return True


class Proof:
    """One key's proof. Making it checks the inequality, and gives the overhead T of a round."""

    def __init__(self, run: Run, table: Table) -> None:
        self.run, self.table, receiver, components = run, table, run.receiver, run.signals.components
        self.s, (self.omega,) = Fraction(table["exponent"]), map(Fraction, table["omegas"])
        self.guesses = {name: Fraction(guess) for name, guess in table["guesses"].items()}
        require(self.guesses.keys() >= {"result 0", "result 1"}, "a guess is missing")
        require(0 < self.s <= 0.5 and all(0 < e < 1 for e in self.guesses.values()), "s or a guess is faulty", FAILS)
        self.factors = {name: [exp(-ln(2 * p) * self.s) for p in (1 - e, e)] for name, e in self.guesses.items()}
        has_sides = receiver.upper_side and any(cells[0][0] == "K" for cells in run.cells.values())
        sides = {f"upper side: {name}": component for name, component in components.items()} if has_sides else {}
        table["rows"].allow({*run.cells, *sides, *(["afterpulses"] if receiver.p else [])})
        rows = {name: Fraction(value) for name, value in table["rows"].items()}
        is_in_range = all(value < 1 if name in run.cells else value >= 0 for name, value in rows.items())
        require(is_in_range, "a multiplier is out of its range", FAILS)
        self.x, self.z = {name: rows[name] for name in run.cells}, rows.get("afterpulses", Fraction(0))
        self.x_of = defaultdict(Fraction, {cell: self.x[name] for name, cells in run.cells.items() for cell in cells})
        # C_o is the sum of terms[sector, o][v] · v v†. The overhead starts as C₁.
        self.terms: dict[tuple[str, str], dict[Vector, Interval]] = defaultdict(lambda: defaultdict(lambda: ZERO))
        self.overhead = ZERO
        self.add_events()
        carriers = [n for intensity in run.key_events for n in (0, 1) if self.add_carrier(intensity, n)]
        require(0 in carriers or "vacuum" not in self.guesses, "there is a guess for a vacuum that is no carrier")
        for name, component in sides.items():
            self.add(component, real(-rows[name]), receiver.upper_side)
        self.check_sectors()

    def add(self, vector: Vector, factor: Interval, form: Form) -> None:
        for outcome, coefficient in form.items():
            if outcome == "1":
                self.overhead += factor * coefficient * vector.trace
            else:
                self.terms[vector.sector, outcome][vector] += factor * coefficient

    def add_setting(self, setting: Setting, form: Form) -> None:
        """Add the setting's signal times the form, with the weights that make each outcome's term largest."""
        self.overhead += form.get("1", 0)
        for outcome in form.keys() - {"1"}:
            coefficient, end = real(form[outcome]), form[outcome] > 0
            for component, weights in self.run.signals.parts[setting].values():
                self.terms[component.sector, outcome][component] += coefficient * weights[end]

    def add_events(self) -> None:
        receiver, probability = self.run.receiver, self.run.source.probability
        for (basis, setting, result), x in self.x_of.items():
            if basis == "Z" and result == 1:
                continue  # a Z event has both results, and its form stands for both
            form = receiver.z_lower if x >= 0 else receiver.z_upper
            if basis != "Z":
                form = receiver.cross if basis == "K" else receiver.x[result] | receiver.hit[result]
            require(form is not None, "this receiver has no upper bound on a Z total", FAILS)
            self.add_setting(setting, mix((-x * receiver.chosen[basis] * probability[setting], form or {})))
        for setting in self.run.signals.parts if self.z else ():
            for result, hit in receiver.hit.items():
                factor = self.z / (1 + self.z) * (1 - self.x_of["X", setting, result])
                self.add_setting(setting, mix((-factor * receiver.chosen["X"] * probability[setting], hit)))

    def add_carrier(self, intensity: str | None, n: int) -> bool:
        """Add the key carrier, for n = 1, or the vacuum's. Say whether it exists and has a guess."""
        run, receiver = self.run, self.run.receiver
        settings, guesses = [(state, intensity) for state in run.key], ["result 0", "result 1"] if n else ["vacuum"] * 2
        if not all(n in run.signals.parts[setting] for setting in settings) or guesses[0] not in self.guesses:
            return False
        (first, (w_0, _)), (second, (w_1, _)) = (run.signals.parts[setting][n] for setting in settings)
        share = least(w_0 * run.source.probability[settings[0]], w_1 * run.source.probability[settings[1]])
        weight = share * (2 * receiver.chosen["Z"] * (1 - self.x[run.key_events[intensity]]))
        phase = Complex(-1) if abs(self.omega) == math.pi else turn(self.omega)
        phases = [phase * Complex(-1), phase] if n else [Complex(-1)] * 2
        factors = [self.factors[name] for name in guesses]
        for (ok, error), form, phase in zip(factors, receiver.virtual, phases, strict=True):
            self.add(half_sum(first, second, phase), weight * (error - ok), form)
            for component in first, second:
                self.add(component, weight * (ok - 1) / 2, form)
        for component in first, second:
            self.add(component, weight * (ONE - least(1, *factors[0], *factors[1])) / 2, receiver.shortfall)
        return True

    def check_sectors(self) -> None:
        components, sectors, unknown = self.run.signals.components, self.table["sectors"], self.table["components"]
        dimensions = {component.sector: len(component.reference) for component in components.values()}
        sectors.allow(dimensions)
        unknown.allow({name for name, component in components.items() if component.epsilon})
        lambdas: dict[str, Matrix] = {}
        for name, lines in sectors.items():
            require([*map(len, lines)] == [*range(1, dimensions[name] + 1)], f"{quoted(name)} has the wrong size")
            lambdas[name] = {i: dict(enumerate(map(read_complex, line))) for i, line in enumerate(lines)}
        for name, entry in unknown.items():
            component, beta = components[name], read_complex(entry["beta"])
            line = {k: (beta * amplitude).conjugate() for k, amplitude in enumerate(component.reference)}
            lambdas[component.sector][component.place] = line | {component.place: Complex(entry["alpha"])}
        for name, big_lambda in lambdas.items():
            self.overhead += sum((line[i].re for i, line in big_lambda.items()), ZERO)
            for outcome in "failure", *self.run.receiver.outcomes:
                matrix = {i: dict(line) for i, line in big_lambda.items()}
                for vector, factor in self.terms[name, outcome].items():
                    add_outer(matrix, vector.entries, -factor)
                require(is_positive_definite(matrix), f"the inequality fails in {quoted(name)}, for {outcome}", FAILS)


# ---- Section 8: the prefix code ----
def binary(y: Fraction) -> tuple[int, int]:
    """Return E(y) and D(y)."""
    digits, exponent = len(f"{abs(y.numerator):b}".rstrip("0")), math.frexp(y)[1] - 1
    require(digits <= 32 and -128 <= exponent <= 16, "a number has no word in the prefix code", FAILS)
    return exponent, digits


def signed(n: int) -> int:
    return (2 * n if n >= 0 else -2 * n - 1) // 4 + 3


def size(y: Fraction, usual: int) -> int:
    exponent, digits = binary(y)
    return signed(exponent - usual) + (digits - 1) // 2 + 2 + max(0, digits - 2)


def family_word(run: Run, family: dict[Cell, Fraction]) -> tuple[int, list[Fraction]]:
    """Return the bits of the first form that fits a family, and its values."""
    if not any(family.values()):
        return 1, []
    # For each cell, what its x may depend on: nothing, whether it is an error, its result, or its setting.
    traits = [(None, basis != "K" and result != run.bit(s[0]), result, s) for basis, s, result in family]
    for bits, groups in zip((2, 3, 5, 5), zip(*traits, strict=True), strict=True):
        values = dict(zip(groups, family.values(), strict=True))
        if [values[group] for group in groups] == [*family.values()]:
            return bits, [*values.values()]
    return 4, [*family.values()]


def code_length(proof: Proof) -> int:
    run, s_exponent = proof.run, binary(proof.s)[0]
    e_0, e_1, e_vacuum = proof.guesses["result 0"], proof.guesses["result 1"], proof.guesses.get("vacuum")
    bits = len(run.source.intensities) - 1 + size(proof.s, -11)
    bits += 1 if proof.omega == 0 else 2 if proof.omega == math.pi else 3 + size(proof.omega, 0)
    bits += 2 + size(e_0, -5) + (size(e_1, binary(e_0)[0]) if e_1 != e_0 else 0)
    bits += 0 if not e_vacuum else 1 if e_vacuum == 2**-20 else 1 + size(e_vacuum, -8)
    bits += 0 if not run.receiver.p else 1 if proof.z == 0 else 1 + size(proof.z, s_exponent + 1)
    families: dict[tuple[str, bool, str | None], dict[Cell, Fraction]] = defaultdict(dict)
    for setting in sorted((setting for setting, p in run.source.probability.items() if p), key=repr):
        for basis, result in [("Z", 0), ("Z", 1), ("X", 0), ("X", 1)] + [("K", 0)] * run.receiver.is_passive:
            cell = basis, setting, result
            families[basis, setting[0] in run.key, setting[1]][cell] = proof.x_of[cell]
    unmatched = [name for name in families if name[:2] in (("Z", False), ("X", True))]
    skipped = [] if any(x for name in unmatched for x in families[name].values()) else unmatched
    bits, seen = bits + 1, set[Fraction]()
    for form_bits, values in (family_word(run, family) for name, family in families.items() if name not in skipped):
        bits += form_bits + 2 * len(values)
        for value in filter(None, values):
            exponent, digits = binary(value)
            new = signed(exponent - s_exponent - 5) + signed(digits - 7) + max(0, digits - 2)
            bits += (len(seen) - 1).bit_length() if value in seen else new
            seen.add(value)
    return bits


# ---- Section 9, and docs/reference/plan-format.md: the key length ----
LN2, MOST_BYTES, MOST_VALUES = ln(2), 32 * 2**20, 500_000


def formula_of(proof: Proof, choices: int) -> tuple[dict[str, Interval], Interval, Interval]:
    """Return a, b and c of K_min = Σ a_r N_r − b N − c, for a proof that is one of 2^B `choices`."""
    run, receiver, groups = proof.run, proof.run.receiver, proof.run.source.length + 1
    evidence = {name: ln(1 - x) for name, x in proof.x.items()}
    if receiver.p:
        evidence["avalanches"] = -ln(1 + receiver.p * proof.z) * groups
    if receiver.rule == "veto" and receiver.ratio:
        w = least(1, *(factor for pair in proof.factors.values() for factor in pair))
        evidence["disturbed"] = ln(ONE - (ONE - w) * (1 + receiver.ratio))
        for name in run.key_events.values():
            evidence[name] -= ln((ONE - w) * ((receiver.dead_rounds + 1) * receiver.z_high) / w + 1)
    budget, unit = ln(run.keys * choices / run.finite.number("secrecy", 1e-10, 1e-100)) * groups, LN2 * proof.s
    return {name: value / unit for name, value in evidence.items()}, proof.overhead / unit, budget / unit


def comparison_bits(run: Run) -> Interval:
    return ln(2 * run.keys / run.finite.number("correctness", 1e-15, 1e-100)) / LN2


def leak_of(run: Run, study: Table) -> Interval:
    if (stated := run.finite.get("leaked_bits")) is None:
        rate = min(Fraction(run.key_errors, sum(run.sifted) or 1), Fraction(1, 2))
        inefficiency = study.get("postprocessing", Table()).number("error_correction_inefficiency", 1.16, 1, math.inf)
        leak = -sum((ln(p) * p for p in (rate, 1 - rate) if p), ZERO) / LN2 * sum(run.sifted) * inefficiency
    else:
        table, key = (stated, run.basis) if isinstance(stated, Table) else (run.finite, "leaked_bits")
        leak = real(table.number(key, None, 0, math.inf))
    return sum((ln(n + 1) / LN2 for n in run.sifted if run.keys == 2), leak)


class Verdict(NamedTuple):
    status: int
    reason: str = ""
    proved: int | None = None  # a certificate's key in bits, if the check got that far
    claimed: int | None = None
    notes: tuple[str, ...] = ()


def component_tables(part: object) -> Iterable[Table]:
    for key, value in part.items() if isinstance(part, Table) else ():
        yield from [value] if key == "components" else component_tables(value)


def check_certificate(file: Table) -> Verdict:
    study, rows, claim, finite = file["study"], file["data"]["rows"], file["result"]["finite"], file["study"]["finite"]
    are_counts = any("sent" in row or any((value or 0) > 1 for value in row["values"]) for row in rows)
    require(are_counts and not file["data"]["from_ratios"], "the data are no whole counts", NOT_COVERED)
    require(finite["design"] in ("before", "after"), "the design is unknown", NOT_COVERED)
    source, is_before, is_forecast = Source(study), finite["design"] == "before", "leaked_bits" not in finite
    file["keys"].allow(source.bases)
    found = []  # each key's length, sifted bits and leak
    for basis in source.bases:
        run = Run(study, source, rows, basis)
        for table in *component_tables(file["keys"][basis]), *component_tables(file.get("asymptotic")):
            table.allow(run.signals.components, all_needed=False)
        proof, leak = Proof(run, file["keys"][basis]["proof"]), leak_of(run, study)
        require(sum(run.counts[name] for name in run.cells) <= finite["rounds"], "there are more clicks than rounds")
        a, b, c = formula_of(proof, 1 if is_before else 2 ** code_length(proof))
        k_min = sum((a[name] * run.counts[name] for name in a), -b * whole(finite["rounds"], "finite.rounds") - c)
        length = most(least(k_min, sum(run.sifted)) - leak - comparison_bits(run), 0)
        found.append((math.floor(length.low), sum(run.sifted), leak))
    total = sum(key[0] for key in found), sum(key[1] for key in found), sum((key[2] for key in found), ZERO)
    parts, faults = claim.get("keys", []), []
    require([part["basis"] for part in parts] == (source.bases if found[1:] else []), "result.finite.keys is faulty")
    for part, (key, sifted, leak) in zip([claim, *parts], [total, *found], strict=False):
        faults += ["more key is claimed than is proved"] * (part["key_bits"] > key)
        faults += ["more sifted bits are claimed than were counted"] * (part["sifted_bits"] > sifted)
        faults += ["the claimed leak is too small"] * (real(part["leaked_bits"]).high < leak.low)
    faults += ["a forecast is claimed to be a key"] * (is_forecast and not claim["forecast"])
    notes = ["It is a forecast: the cost of error correction is only estimated."] * is_forecast
    notes += ["It holds only if the proof was fixed before the counts were seen."] * is_before + [SKIPPED]
    return Verdict(FAILS if faults else HOLDS, "".join(faults[:1]), total[0], whole(claim["key_bits"]), tuple(notes))


def empty_row(row: Table) -> Table:
    """Return a plan's row as a certificate's, with no counts."""
    extra = {*row["columns"]} & {"cross_clicks", "disturbed", "avalanches"}
    known = [["detected_0", "detected_1"]] if row["states"] else [["detections"], ["detections", "errors"]]
    require((main := sorted({*row["columns"]} - extra)) in known, "a row's columns are unknown", NOT_COVERED)
    return Table(row, values=[0, 0 if main[1:] else None], **dict.fromkeys(extra, 0))


def check_plan(file: Table) -> Verdict:
    study, forms, source = file["study"], file["forms"], Source(file["study"])
    require(not source.length or "rounds" in study["finite"], "correlated pulses need a fixed number of rounds")
    require(len(forms) <= 2, "a plan has at most two forms")
    for table in file["caps"], *(form["keys"] for form in forms):
        table.allow(source.bases)
    notes = ["Each formula gives at most the key that its proof does. Skipped, as they only lower it: the caps."]
    for basis in source.bases:
        require(0 < (choices := sum(len(form["keys"][basis]) for form in forms)) <= 512, "a key needs 1 to 512 proofs")
        for form in forms:
            run = Run(study, source, [*map(empty_row, form["rows"])], basis, is_plan=True)
            for formula in form["keys"][basis]:
                a, b, c = formula_of(Proof(run, formula["proof"]), choices)
                formula["per_event"].allow(a)
                c += comparison_bits(run) + 50 * len(run.key_events) * (run.keys - 1)
                holds = all(formula["per_event"][name] <= (a[name] * 2**40).low for name in a)
                holds = holds and formula["per_round"] >= most(b * 2**40, 0).high and formula["constant"] >= c.high
                require(holds, f"a formula for the {basis} key gives more than its proof", FAILS)
        notes.append(f"Formulas checked for the {basis} key: {choices}. They hold only for blocks formed as proved.")
    return Verdict(HOLDS, notes=tuple(notes))


def check(content: bytes) -> Verdict:
    """Return the verdict on the content of a file."""
    try:
        require(len(content) <= MOST_BYTES, "it is larger than 32 MB")
        require(content.count(b",") + content.count(b"[") <= MOST_VALUES, "it holds too many values", NOT_COVERED)
        file = json.loads(content.decode("utf-8-sig"), object_pairs_hook=without_repeats)
        require(type(file) is dict and "format" in file and type(file.get("study")) is dict, "it is no certificate")
        require(file["format"] == 3 and file.get("kind", "plan") == "plan", "only format 3 is known", NOT_COVERED)
        is_one_sender = file["study"].get("protocol") in ("bb84", "three-state", "prepare-and-measure")
        require(is_one_sender, "only protocols with one sender are known", NOT_COVERED)
        if "kind" not in file:
            require(file.get("data") and file["study"].get("finite"), "it is no measured finite key", NOT_COVERED)
            return check_certificate(conform(file, CERTIFICATE, ""))
        verdict = check_plan(conform(file, PLAN, ""))
        text = json.dumps({key: file[key] for key in file.keys() - {"hash"}}, sort_keys=True, separators=(",", ":"))
        require(file.get("hash") == hashlib.sha256(text.encode()).hexdigest(), "its hash is wrong", FAILS)
        return verdict
    except Refusal as refusal:
        return Verdict(*refusal.args)
    except (ValueError, ArithmeticError, RecursionError) as error:
        return Verdict(DAMAGED, f"it is no JSON, or a list or a number in it is faulty: {quoted(str(error))}")


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return DAMAGED
    try:
        with Path(arguments[0]).open("rb") as file:
            verdict = check(file.read(MOST_BYTES + 1))
    except OSError as error:
        verdict = Verdict(DAMAGED, f"it cannot be read ({error.strerror})")
    lines = [f"{quoted(arguments[0])} {WORDS[verdict.status]}{': ' if verdict.reason else ''}{verdict.reason}."]
    if verdict.proved is not None:
        lines += [f"  proved   {verdict.proved:,} bits", f"  claimed  {verdict.claimed:,} bits"]
    sys.stdout.write("\n".join([*lines, *verdict.notes * (verdict.status == HOLDS), ""]))  # at once, for `| head`
    return verdict.status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
