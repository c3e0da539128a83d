"""Real receivers in Fock space, in plain NumPy and with no use of keybound.

A photon has four modes: an early and a late time slot, each with two polarisations.
"""

from functools import cache, reduce
from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.linalg import block_diag

from tests.support.attacks import gaussian

MODES = 4
DETECTORS = ("Z0", "Z1", "X0", "X1")
KETS = dict(zip(DETECTORS, np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]]), strict=True))


@cache
def _symmetric(count):
    """The states of `count` bosons, as columns in the space of as many distinguishable photons."""
    columns = []
    for modes in combinations_with_replacement(range(MODES), count):
        column = np.zeros((MODES,) * count)
        for order in permutations(modes):
            column[order] = 1
        columns.append(column.ravel() / np.linalg.norm(column))
    return np.array(columns).T


def on_each_photon(operator, most):
    """The direct sum of operator^⊗n, for up to `most` photons. The vacuum comes first, and then the four modes."""
    powers = [reduce(np.kron, [operator] * count, np.eye(1)) for count in range(most + 1)]
    return block_diag(*(_symmetric(n).T @ power @ _symmetric(n) for n, power in enumerate(powers)))


def root(operator):
    values, vectors = np.linalg.eigh(operator)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T


class Receiver:
    """Four threshold detectors. `registers[name]` is the operator, on one photon, for that detector registering it.

    `clicks[name]` is the operator of that result: a double click gives a random bit, and behind a splitter a click in
    both bases is `cross` instead.
    """

    def __init__(self, registers, darks, *, passive, most=4):
        def silent(*names):
            return none_of(tuple(sorted(names)))

        @cache
        def none_of(names):
            missed = np.eye(MODES) - sum((registers[name] for name in names), np.zeros((MODES, MODES)))
            return np.prod([1 - darks[name] for name in names]) * on_each_photon(missed, most)

        self.passive, self.clicks = passive, {}
        for name, twin in zip(DETECTORS, ("Z1", "Z0", "X1", "X0"), strict=True):
            rest = [other for other in DETECTORS if other[0] != name[0]] * passive
            self.clicks[name] = (
                silent(*rest) - silent(name, *rest) + silent(twin, *rest) - silent(name, twin, *rest)
            ) / 2
        self.z, self.x = (self.clicks[basis + "0"] + self.clicks[basis + "1"] for basis in "ZX")
        self.cross = passive * (silent() - silent("Z0", "Z1") - silent("X0", "X1") + silent(*DETECTORS))


def slotted(efficiencies, dark=0.0, key_basis=None, most=1):
    """A receiver whose detectors each have an (early, late) efficiency; passive if it has a `key_basis`."""
    shares = {"Z": key_basis or 1, "X": 1 - (key_basis or 0)}
    registers = {
        name: shares[name[0]] * np.kron(np.diag(efficiencies[name]), np.outer(ket, ket)) for name, ket in KETS.items()
    }
    darks = dark if isinstance(dark, dict) else dict.fromkeys(DETECTORS, dark)
    return Receiver(registers, darks, passive=key_basis is not None, most=most)


def identical(dark=1e-6):
    return slotted(dict.fromkeys(DETECTORS, (1, 1)), dark)


def _within(generator, low, high, size):
    """A Hermitian operator whose eigenvalues lie in the range, mostly at its ends."""
    values = generator.choice([low, high, low, high, generator.uniform(low, high)], size)
    vectors = np.linalg.qr(np.eye(size) + generator.choice([0, 0.3]) * gaussian(generator, size, size))[0]
    return (vectors * values) @ vectors.conj().T


def random_receiver(generator, key_basis=None, dark=1e-4):
    """Return a [receiver] table, and a receiver that it describes."""
    efficiency = {name: generator.uniform(0.7, 0.8) for name in DETECTORS}
    darks = {name: sorted(dark * generator.uniform(0.2, 2, 2)) for name in DETECTORS}
    spread = generator.uniform(0, 0.1)
    table = {"efficiency": efficiency, "efficiency_tolerance": spread, "dark_count_probability": darks}
    arms = {"Z": np.eye(MODES), "X": np.eye(MODES)}
    if key_basis:
        off = generator.uniform(0, 0.01)
        table |= {"basis_choice": "passive", "key_basis": key_basis, "key_basis_tolerance": off}
        split = _within(generator, key_basis * (1 - off), key_basis * (1 + off), MODES)
        arms = {"Z": root(split), "X": root(np.eye(MODES) - split)}
    common = root(_within(generator, 0.9, 1, MODES))  # a loss before both bases, which the table need not state
    registers = {}
    for name, ket in KETS.items():
        own = np.kron(efficiency[name] * _within(generator, 1 - spread, 1 + spread, 2), np.outer(ket, ket))
        path = arms[name[0]] @ common
        registers[name] = path.conj().T @ own @ path
    real_darks = {name: generator.choice(ends) for name, ends in darks.items()}
    return table, Receiver(registers, real_darks, passive=bool(key_basis))
