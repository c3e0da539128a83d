"""Seeded devices with two or three flaws, as explicit states and operators, and the study that describes each.

Plain NumPy, with no use of keybound. A device keeps to the printed assumptions and to nothing else: its leak may show
its noise, its intensity and its photon number, and its detectors' efficiencies follow the time slot.
"""

import math
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

Array = NDArray[Any]

FLAWS = ("mixed", "epsilon", "trojan", "tilted", "correlations", "tolerance", "encoder")
FLAWS += ("mismatch", "splitter", "dark-counts")
NEWER_FLAWS = ("uniformity", "levels", "g2", "one-detector", "both-bases")  # which the releases of format 2 do not know
_NEED_DECOYS = {"tolerance", "encoder", "uniformity", "levels"}
_OF_RECEIVERS = {"mismatch", "splitter", "dark-counts", "one-detector", "both-bases"}
_RIVALS = ({"uniformity", "levels", "g2"}, {"levels", "encoder"}, {"one-detector", "both-bases"})  # at most one of each
_DETECTORS = {"Z0": (1, 0), "Z1": (0, 1), "X0": (0.5**0.5, 0.5**0.5), "X1": (0.5**0.5, -(0.5**0.5))}
_ANGLES = {"H": 0, "V": math.pi / 2, "D": math.pi / 4, "A": -math.pi / 4}
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


class Sender(NamedTuple):
    """Each pulse is a mixture, over its noise and its phase, of vectors in Fock space. Eve chooses the side modes."""

    table: dict[str, Any]  # [source]
    states: list[str]  # those of the attacked key first
    intensities: list[str | None]  # the key's first
    qubits: Array  # each state's density matrix
    weights: Array  # [state, intensity, photon number], up to the number past which Eve blocks
    vectors: Array  # [state, intensity, noise, phase, coordinate], scaled by the roots of their probabilities
    photons: Array  # of each coordinate
    sectors: list[Array]  # sets of coordinates with no coherence between them
    leak: float  # the sine of the angle by which each vector leaves its reference
    shows_intensity: bool


class Receiver(NamedTuple):
    """Operators on what Eve passes on. Its first basis vector is the vacuum."""

    table: dict[str, Any] | None  # [receiver]
    clicks: dict[str, Array]  # those of the attacked key first
    announced: list[Array]  # what Eve learns of a key round that is kept


class Device(NamedTuple):
    flaws: tuple[str, ...]
    senders: list[Sender]
    receiver: Receiver
    transmittance: float  # of the honest channel that Eve imitates, for each sender
    error_rate: float


def random_device(generator: np.random.Generator, known: tuple[str, ...], flaws: tuple[str, ...] = ()) -> Device:
    """Return a device with the given flaws, or else with two or three of the known ones."""
    while not flaws:
        drawn = tuple(map(str, generator.choice(known, generator.integers(2, 4), replace=False)))
        flaws = drawn if all(len(rivals & set(drawn)) < 2 for rivals in _RIVALS) else ()
    simple = not set(flaws) & (_NEED_DECOYS | _OF_RECEIVERS | {"g2"})
    relay = simple and generator.random() < 0.3
    decoys = bool(set(flaws) & _NEED_DECOYS) or (not relay and generator.random() < 0.25)
    transmittance = generator.uniform(0.3, 0.6) if relay or "levels" in flaws else 10 ** generator.uniform(-1.5, -0.3)
    size = transmittance ** (1 + relay) * 10 ** generator.uniform(-3, -2) / (1 + 9 * (decoys or relay))
    senders = [_sender(generator, flaws, size, decoys) for _ in range(1 + relay)]
    receiver = _relay() if relay else _receiver(generator, flaws, transmittance)
    kinds = ("relay",) * relay + ("decoys",) * decoys
    return Device((*flaws, *kinds), senders, receiver, transmittance, 10 ** generator.uniform(-4, -2))


def _sender(generator: np.random.Generator, flaws: tuple[str, ...], size: float, decoys: bool) -> Sender:
    names = list(_ANGLES)[: 3 if generator.random() < 0.2 else 4]
    names = list("DAHV") if "both-bases" in flaws else names  # Eve then attacks the X key
    noisy = np.array([_noisy_state(generator, _ANGLES[name], flaws) for name in names])
    if generator.random() < 0.3:  # out of the plane of Bob's bases
        noisy = noisy * np.exp(1j * np.outer(generator.normal(0, 0.05, len(names)), [0, 1]))[:, None]
    qubits = np.einsum("ska,skb->sab", noisy, noisy.conj())
    blochs = np.einsum("sab,pba->sp", qubits, _PAULI).real.tolist()
    states = {
        name: {"bloch": bloch} if np.linalg.norm(bloch) < 1 - 1e-9 else [complex(a) for a in kets.sum(axis=0)]
        for name, bloch, kets in zip(names, blochs, noisy, strict=True)
    }
    table: dict[str, Any] = {"states": states, "key": ["H", "V"]} | ({"test": ["D", "A"]} if "A" in names else {})
    leak = _leak(generator, flaws, size, table)
    weights = _weights(generator, flaws, decoys, table, len(names))
    counts = np.arange(weights.shape[2]) if "intensities" in table else np.array([1])
    photons, upper = np.array([(n, k) for n in counts for k in range(n + 1)]).T
    lengths = np.linalg.norm(noisy, axis=2, keepdims=True)
    first, second = np.moveaxis(noisy / np.maximum(lengths, 1e-300), 2, 0)[..., None]
    fock = lengths * np.sqrt(list(map(math.comb, photons, upper))) * first ** (photons - upper) * second**upper
    phases, period = np.ones((1, len(photons))), table.get("phase_levels", 100)
    if "uniformity" in flaws:  # uniform with the probability q, and else 0
        q = table["phase_uniformity"] = 1 - 10 ** generator.uniform(-2.5, -1)
        phases = np.array([*(q**0.5 * (photons % period == n) for n in counts[:period]), (1 - q) ** 0.5 * phases[0]])
        period = 1
    vectors = np.einsum("sid,skd,md->sikmd", np.sqrt(weights[..., photons]), fock, phases)
    sectors = [np.flatnonzero(photons % period == n) for n in np.unique(photons % period)]
    labels = list(table.get("intensities", [None]))
    return Sender(table, names, labels, qubits, weights, vectors, photons, sectors, leak, "encoder" not in flaws)


def _noisy_state(generator: np.random.Generator, angle: float, flaws: tuple[str, ...]) -> Array:
    """Return the state for each value of its noise, which is a jitter or a flip."""
    angle += generator.normal(0, 0.04) * ("tilted" in flaws)
    impurity = generator.choice([0.01, 0.03] if abs(math.sin(2 * angle)) > 0.5 else [0, 0, 0.003])
    kets = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    if "mixed" not in flaws:
        return kets[:1]
    eigenvectors: Array = kets * np.sqrt([[1 - impurity], [impurity]])
    jitter = impurity and generator.random() < 0.8
    return np.array([[1, 1], [1, -1]]) @ eigenvectors / 2**0.5 if jitter else eigenvectors


def _leak(generator: np.random.Generator, flaws: tuple[str, ...], size: float, table: dict[str, Any]) -> float:
    """ε and the Trojan light act in one mode. Later pulses leak too, and Eve is told their own settings."""
    keys = [key for flaw, key in (("epsilon", "epsilon"), ("trojan", "trojan_intensity")) if flaw in flaws]
    keys = keys or ["epsilon"] * bool({"correlations", "encoder"} & set(flaws))
    table |= {key: size * generator.uniform(0.3, 1) / len(keys) ** 2 for key in keys}
    angle = sum(math.asin(table[key] ** 0.5) for key in keys)
    if "encoder" in flaws:
        table["side_channel"] = "state"
    if "correlations" in flaws:
        table["correlation_length"] = int(generator.integers(1, 3))
    return math.sqrt(1 - math.cos(angle) ** (2 + 2 * table.get("correlation_length", 0)))


def _weights(
    generator: np.random.Generator, flaws: tuple[str, ...], decoys: bool, table: dict[str, Any], states: int
) -> Array:
    if not decoys and "g2" not in flaws:
        return np.tile([0.0, 1.0], (states, 1, 1))
    signal = generator.uniform(0.15, 0.4)
    table["intensities"] = {"signal": signal} | ({"decoy": signal / 4, "vacuum": 0.0} if decoys else {})
    means = np.tile(list(table["intensities"].values()), (states, 1))
    if "tolerance" in flaws:
        table |= {"intensity_tolerance": generator.uniform(0.002, 0.02), "correlated_intensity_tolerance": 0}
        signs = generator.choice([-1, 1], (generator.choice([1, states]), means.shape[1]))
        means *= 1 + table["intensity_tolerance"] * signs
    if "g2" in flaws:
        table["g2"] = generator.uniform(0.01, 0.1)
        two = table["g2"] * means**2 / 2 * (generator.random(means.shape) > generator.choice([0, 0, 0.3]))
        return np.stack([1 - means + two, means - 2 * two, two], axis=2)
    if "levels" in flaws:
        table["phase_levels"] = int(generator.integers(4, 6))
    counts = np.arange(table.get("phase_levels", 2) + 2)
    table["photon_cutoff"] = 3
    weights: Array = np.exp(-means[..., None]) * means[..., None] ** counts / list(map(math.factorial, counts))
    return weights


def _relay() -> Receiver:
    clicks = {"singlet": np.diag([0.0, 1, 0]), "triplet": np.diag([0.0, 0, 1])}
    return Receiver(None, clicks, list(clicks.values()))


def _receiver(generator: np.random.Generator, flaws: tuple[str, ...], transmittance: float) -> Receiver:
    """Threshold detectors on an early and a late slot, each of which is empty or holds a photon."""
    table: dict[str, Any] = {}
    efficiency = {name: np.ones(2) for name in _DETECTORS}
    darks = dict.fromkeys(_DETECTORS, 1e-5 * transmittance)
    if "mismatch" in flaws:
        spread = generator.uniform(0.005, 0.05)
        stated = (1 - generator.choice([0, 0.02]) * generator.random(4)) / (1 + spread)
        table |= {"efficiency": dict(zip(_DETECTORS, stated.tolist(), strict=True)), "efficiency_tolerance": spread}
        signs = generator.choice([[[1, -1], [1, -1], [-1, 1], [-1, 1]], generator.choice([-1, 1], (4, 2))])
        efficiency = dict(zip(_DETECTORS, stated[:, None] * (1 + spread * signs), strict=True))
    if "dark-counts" in flaws:
        ranges = {name: transmittance * 10 ** generator.uniform(-3.5, -2.8) * np.array([1, 1.3]) for name in darks}
        table["dark_count_probability"] = {name: ends.tolist() for name, ends in ranges.items()}
        darks = {name: generator.choice(ends) for name, ends in ranges.items()}
    if "one-detector" in flaws:
        table["efficiency"] = table.get("efficiency", dict.fromkeys(_DETECTORS, 1.0)) | {"X0": 0}
        factor = 0.5 if "splitter" in flaws else 1  # an interferometer's
        table["efficiency"]["X1"] *= factor
        efficiency["X0"], efficiency["X1"], darks["X0"] = np.zeros(2), efficiency["X1"] * factor, 0.0
    passive = "splitter" in flaws
    if passive:
        share, off = generator.choice([0.5, 0.7, 0.9]), generator.uniform(0, 0.01)
        table |= {"basis_choice": "passive", "key_basis": float(share), "key_basis_tolerance": off}
        shares = share * (1 + off * np.array([1, -1]))
        efficiency = {name: own * (shares if name[0] == "Z" else 1 - shares) for name, own in efficiency.items()}
    if table:
        table.setdefault("dark_count_probability", darks)

    def silent(names: list[str]) -> Array:
        seen = [sum(efficiency[n][slot] * np.outer(_DETECTORS[n], _DETECTORS[n]) for n in names) for slot in (0, 1)]
        return math.prod(1 - darks[n] for n in names) * reduce(
            np.kron, (block_diag(1, np.eye(2) - s * np.ones((2, 2))) for s in seen)
        )

    clicks = {}
    for basis, bit in product("XZ" if "both-bases" in flaws else "ZX", (0, 1)):  # a double click gives a random bit
        own, twin, rest = f"{basis}{bit}", f"{basis}{1 - bit}", [n for n in _DETECTORS if passive and n[0] != basis]
        clicks[own] = (silent(rest) - silent([own, *rest]) + silent([twin, *rest]) - silent([own, twin, *rest])) / 2
    if passive:
        clicks["cross"] = np.eye(9) - silent(list(_DETECTORS)) - sum(clicks.values())
    return Receiver(table or None, clicks, [sum(list(clicks.values())[:2])])
