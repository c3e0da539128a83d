"""A sender's reference states on the Bloch sphere, and their overlaps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from keybound.core.balls import precise
from keybound.core.devices.sender import Emitter
from keybound.core.study.setup import Setup

RADIUS = 100
_TURN, _TILT = math.radians(28), math.radians(16)  # of the view; the x–z plane, where most states lie, is nearly flat
_MOST_OVERLAPS = 8
_LABEL_HEIGHT = 13

_Matrix = NDArray[np.complex128]


class Dot(NamedTuple):
    name: str
    role: str
    vector: tuple[float, float, float]
    epsilon: float  # all that the proof allows: the stated ε, Trojan light and correlations together
    place: tuple[float, float]
    label: tuple[float, float]


class Sphere(NamedTuple):
    title: str
    dots: list[Dot]
    photons: bool  # whether they are qubits in phase-randomised pulses
    mixed: bool
    projected: bool  # whether the states are no qubits, and are seen in the plane of the key states
    overlaps: list[list[float]]  # tr ρσ, given if they are projected


def projected(x: float, y: float, z: float) -> tuple[float, float]:
    """Return a point of the ball in the picture, whose y runs downward."""
    across, depth = x * math.cos(_TURN) + y * math.sin(_TURN), y * math.cos(_TURN) - x * math.sin(_TURN)
    return round(RADIUS * across, 1), round(-RADIUS * (z * math.cos(_TILT) + depth * math.sin(_TILT)), 1)


def circle(plane: str) -> str:
    """Return the points of the great circle in a plane such as "xz"."""
    turns = (dict(zip(plane, (math.cos(a), math.sin(a)), strict=True)) for a in np.linspace(0, 2 * math.pi, 61))
    return " ".join("{},{}".format(*projected(*(turn.get(axis, 0.0) for axis in "xyz"))) for turn in turns)


@precise
def spheres(setup: Setup) -> list[Sphere]:
    """Return a sphere for each sender, or one for both if they are alike."""
    found = [_sphere(sender) for sender in setup.senders]
    if found[0] == found[-1]:
        return [found[0]._replace(title="Alice and Bob alike" if len(found) > 1 else "Alice")]
    return [sphere._replace(title=name) for sphere, name in zip(found, ("Alice", "Bob"), strict=True)]


def _sphere(sender: Emitter) -> Sphere:
    kets = {
        name: [(float(weight), np.array([complex(a) for a in ket])) for weight, ket in branches]
        for name, branches in sender.mixtures.items()
    }
    states: dict[str, _Matrix] = {
        name: np.sum([weight * np.outer(ket, ket.conj()) for weight, ket in branches], axis=0)
        for name, branches in kets.items()
    }
    is_qubit = sender.dimension == 2 and sender.amplitudes is None
    plane = np.eye(2) if is_qubit else _plane([kets[name][0][1] for name in sender.key])
    dots: list[Dot] = []
    for name, state in states.items():
        (top, _), (below, bottom) = plane.conj().T @ state @ plane
        vector = (2 * float(below.real), 2 * float(below.imag), float((top - bottom).real))
        role = f"key, bit {sender.key.index(name)}" if name in sender.key else "test"
        place = projected(*vector)
        dots.append(Dot(name, role, vector, float(sender.epsilon(name)), place, _label(place, dots)))
    overlaps = []
    if not is_qubit and len(states) <= _MOST_OVERLAPS:
        overlaps = [[float(np.vdot(a, b).real) for b in states.values()] for a in states.values()]
    return Sphere("", dots, is_qubit and bool(sender.intensities), sender.is_mixed, not is_qubit, overlaps)


def _plane(key: list[_Matrix]) -> _Matrix:
    """Return orthonormal columns that span the key states. The first is the state of bit 0."""
    basis, triangle = np.linalg.qr(np.column_stack(key))
    signs = np.array([entry / abs(entry) if abs(entry) > 1e-12 else 1.0 for entry in np.diag(triangle)])
    plane = np.zeros((len(basis), 2), complex)
    plane[:, : len(signs)] = basis * signs
    return plane


def _label(place: tuple[float, float], others: list[Dot]) -> tuple[float, float]:
    """Return a place beside the dot, below any label that is there already."""
    x, y = place[0] + math.copysign(9, place[0] + 1), place[1] + (14 if place[1] > RADIUS / 2 else -6)
    while any(abs(x - dot.label[0]) < 45 and abs(y - dot.label[1]) < _LABEL_HEIGHT - 1 for dot in others):
        y += _LABEL_HEIGHT
    return round(x, 1), round(y, 1)
