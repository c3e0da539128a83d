"""The ways to write a state: a ket, a coherent state, or a qubit that may be mixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from keybound.core import limits
from keybound.core.schema import values as v

_ROUNDING = 1e-9  # by which a Bloch vector may be longer than 1, or a matrix miss being Hermitian
_FORMS = "{ coherent = [...] }, { bloch = [x, y, z] }, { stokes = [S1, S2, S3] } or { density = [[...], [...]] }"


@dataclass(frozen=True)
class Coherent:
    """A coherent state, by its amplitude in each mode."""

    coherent: tuple[complex, ...]


@dataclass(frozen=True)
class Qubit:
    """A density matrix (1 + r·σ)/2, in the one form that the user wrote."""

    bloch: tuple[float, ...] | None = None
    stokes: tuple[float, ...] | None = None
    density: tuple[tuple[complex, ...], ...] | None = None

    @property
    def vector(self) -> tuple[float, ...]:
        """Return r. Stokes's S1, S2, S3 are its z, x, y: |0⟩ is H, |0⟩ + |1⟩ is D, and |0⟩ + i|1⟩ has S3 = 1."""
        if self.density is not None:
            (top, _), (below, bottom) = self.density
            trace = top.real + bottom.real
            return 2 * below.real / trace, 2 * below.imag / trace, (top.real - bottom.real) / trace
        if self.stokes is not None:
            power, z, x, y = (1.0, *self.stokes)[-4:]
            return x / power, y / power, z / power
        return self.bloch or ()


State: TypeAlias = tuple[complex, ...] | Coherent | Qubit


def state(value: Any) -> State:
    if isinstance(value, Coherent | Qubit):
        value = v.plain(value)
    if not isinstance(value, Mapping):
        return v.ket(value)
    if len(value) != 1 or not set(value) <= {"coherent", "bloch", "stokes", "density"}:
        raise ValueError(f"expected a list of amplitudes, or one of {_FORMS}.")
    ((form, numbers),) = value.items()
    if form == "coherent":
        return _coherent(numbers)
    qubit = Qubit(density=_density(numbers)) if form == "density" else _vector(form, numbers)
    if (length := math.hypot(*qubit.vector)) > 1 + _ROUNDING:
        fault = "has a negative eigenvalue, since its Bloch vector has" if form == "density" else "has"
        raise ValueError(
            f"no state: {form} {fault} length {length:.10g}, and at most 1 is possible. "
            "Use a fit that gives a physical state, such as maximum likelihood."
        )
    return qubit


def _coherent(numbers: Any) -> Coherent:
    amplitudes = v.listed(v.amplitude, 1, limits.DIMENSION)(numbers)
    if sum(abs(a) ** 2 for a in amplitudes) > limits.PHOTONS_PER_PULSE:
        raise ValueError(f"more than the limit of {limits.PHOTONS_PER_PULSE:g} photons per pulse.")
    return Coherent(amplitudes)


def _vector(form: str, numbers: Any) -> Qubit:
    if form == "bloch":
        return Qubit(bloch=v.listed(v.finite_number, 3, 3)(numbers))
    stokes = v.listed(v.finite_number, 3, 4)(numbers)
    if len(stokes) == 4 and stokes[0] <= 0:
        raise ValueError("the first of four Stokes parameters is the power S0. Give it above 0, or leave it out.")
    return Qubit(stokes=stokes)


def _density(numbers: Any) -> tuple[tuple[complex, ...], ...]:
    try:
        (a, b), (c, d) = matrix = v.listed(v.listed(v.amplitude, 2, 2), 2, 2)(numbers)
    except ValueError as error:
        raise ValueError(f"a density matrix has two rows of two numbers: {error}") from None
    if max(abs(a.imag), abs(d.imag), abs(b - c.conjugate())) > _ROUNDING:
        raise ValueError("no state: the matrix is not Hermitian. Make the corners each other's complex conjugates.")
    if abs(a.real + d.real - 1) > 0.01:
        raise ValueError(f"no state: the matrix has the trace {a.real + d.real:.4g}. Divide it by that.")
    return matrix


def kind(given: State) -> str:
    """Return the words for a state's kind and size. A sender's states must agree in them."""
    if isinstance(given, Coherent):
        return f"a coherent state of {len(given.coherent)} modes"
    return f"a ket of dimension {2 if isinstance(given, Qubit) else len(given)}"


def stokes_hint(states: Mapping[str, State]) -> str:
    """Return advice if the states look like Stokes or Bloch vectors that were written as kets."""
    if all(isinstance(s, tuple) and len(s) == 3 and not any(a.imag for a in s) for s in states.values()):
        return " If the three numbers are a Stokes or a Bloch vector, write { stokes = [...] } or { bloch = [...] }."
    return ""
