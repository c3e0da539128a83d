"""Eve's best attack on an explicit device, by gradient descent on the true H(key | Eve). It does not use keybound.

On each sector she applies a contraction K, from the signal to Bob's light and her memory. Where that fails, Bob gets
the vacuum and she keeps the signal. She also chooses the side mode of every state, noise value, intensity and photon
number. A penalty keeps the statistics near an honest channel's. Whatever she ends on is a real attack.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.flawed_devices import Array, Device, Sender

_PENALTY = 50  # for the squared Hellinger distance from the honest statistics
_BELL = np.array([[0, 1, -1, 0], [0, 1, 1, 0]]) / 2**0.5


class Attack(NamedTuple):
    probabilities: Array  # [setting, click]
    secret: float  # H(key | Eve), per pulse sent in the key setting


class Eavesdropper:
    def __init__(self, device: Device) -> None:
        self.device, senders = device, device.senders
        self.settings = list(product(*(product(sender.states, sender.intensities) for sender in senders)))
        self.bits = np.array([self._bit(setting) for setting in self.settings])  # Alice's, or −1 outside the key
        self._clicks = np.array(list(device.receiver.clicks.values()))
        self._dark = self._clicks[:, 0, 0]
        self._honest = self._honest_statistics()
        self._unit = self._honest[self.bits >= 0].sum(axis=1).mean()
        self._type = np.result_type(*(sender.vectors for sender in senders))
        self._sectors = list(product(*(sender.sectors for sender in senders)))
        self._modes = [(4 - len(senders)) * bool(sender.leak) for sender in senders]
        self._memory = 4 if len(self._sectors) > 1 or senders[0].intensities == [None] else 8
        self._shapes = [
            (
                len(s.states),
                len(s.intensities) if s.shows_intensity else 1,
                s.vectors.shape[2],
                s.photons.max() + 1,
                modes,
            )
            for s, modes in zip(senders, self._modes, strict=True)
        ]
        # Each variable's scale is about the change in it that moves the statistics by their own size.
        self._scales: list[Array | float] = [self._unit**0.5 / (sender.leak or 1) / 3 for sender in senders]
        light = [_emitted(s, np.ones(shape))[0] for s, shape in zip(senders, self._shapes, strict=True)]
        for sector in self._sectors:
            weights = (abs(_joined(_on(light, sector))) ** 2).sum(axis=1).mean(axis=0)
            self._shapes.append((self._clicks.shape[1] * self._memory, len(weights)))
            self._scales.append(np.sqrt(self._unit / (weights + self._unit / 30)))

    def _bit(self, setting: tuple[tuple[str, str | None], ...]) -> int:
        pulses = list(zip(self.device.senders, setting, strict=True))
        is_key = all(state in s.states[:2] and intensity == s.intensities[0] for s, (state, intensity) in pulses)
        return self.device.senders[0].states.index(setting[0][0]) if is_key else -1

    def _honest_statistics(self) -> Array:
        """Loss and depolarisation, and then a photon in either slot, or a Bell measurement."""
        device = self.device
        light, passed = [], []
        for sender in device.senders:
            light.append((1 - 2 * device.error_rate) * sender.qubits + device.error_rate * np.eye(2))
            passed.append(sender.weights @ (1 - (1 - device.transmittance) ** np.arange(sender.weights.shape[2])))
        if len(light) == 2:
            seen = np.array([np.diag(_BELL @ np.kron(a, b) @ _BELL.T).real for a, b in product(*light)])
            return seen * np.outer(*passed).reshape(-1, 1)
        on_photon = (self._clicks[:, 1:3, 1:3] + self._clicks[:, 3:7:3, 3:7:3]) / 2
        seen = np.einsum("oab,sba->so", on_photon, light[0]).real - self._dark
        honest: Array = (passed[0][..., None] * seen[:, None] + self._dark).reshape(len(self.settings), -1)
        return honest

    def start(self, generator: np.random.Generator) -> Array:
        """Return side modes of about unit length, and a small K."""
        sizes = [1 / scale for scale in self._scales[: len(self._modes)]]
        sizes += [0.5 / math.prod(shape) ** 0.5 for shape in self._shapes[len(self._modes) :]]
        counts = [math.prod(shape) * self._type.itemsize // 8 for shape in self._shapes]
        return np.concatenate([size * generator.normal(size=count) for size, count in zip(sizes, counts, strict=True)])

    def best(self, generator: np.random.Generator, steps: int) -> Attack:
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-9}
        found = minimize(self.cost, self.start(generator), jac=True, method="L-BFGS-B", options=options)
        return self.attack(found.x)

    def _unpacked(self, variables: Array) -> tuple[list[Array], list[Array]]:
        """Return each sender's side modes, and each sector's generator of K."""
        parts = np.split(variables.view(self._type), np.cumsum(list(map(math.prod, self._shapes)))[:-1])
        parts = [p.reshape(shape) * scale for p, shape, scale in zip(parts, self._shapes, self._scales, strict=True)]
        return parts[: len(self._modes)], parts[len(self._modes) :]

    def _passed(self, vectors: Array, contraction: Array) -> Array:
        """Return Bob's light with Eve's memory: [setting, entry of its mixture, Bob, Eve]."""
        joint: Array = (vectors @ contraction.T).reshape(*vectors.shape[:2], -1, self._memory)
        return joint

    def _probabilities(self, joints: list[Array]) -> Array:
        light = sum((joint @ joint.conj().swapaxes(2, 3)).sum(axis=1) for joint in joints)
        found: Array = np.einsum("oab,sba->so", self._lit_clicks, light).real + self._dark
        return found.clip(0)

    def _watched(self, probabilities: Array) -> Array:
        """Outside the key, nobody looks at the bit of Bob's key basis."""
        if len(self.device.senders) == 1:
            probabilities = probabilities.copy()
            probabilities[self.bits < 0, :2] = probabilities[self.bits < 0, :2].mean(axis=1, keepdims=True)
        return probabilities

    @property
    def _lit_clicks(self) -> Array:
        lit: Array = self._clicks - self._dark[:, None, None] * np.eye(self._clicks.shape[1])
        return lit

    def _secret(self, joint: Array, kept: Array) -> tuple[float, Array]:
        """Return H(key | Eve) of the rounds that this operator of Bob's keeps, and its gradient."""
        share, gradient = 1 / (self.bits >= 0).sum(), np.zeros_like(joint)
        seen = [kept @ joint[self.bits == bit] for bit in (0, 1)]
        eve = [share * (joint[self.bits == bit].conj().swapaxes(2, 3) @ seen[bit]).sum(axis=(0, 1)) for bit in (0, 1)]
        sizes, axes = np.linalg.eigh([*eve, eve[0] + eve[1]])
        logarithms = np.log2(sizes.clip(1e-12 * self._unit))
        matrices = (axes * logarithms[:, None]) @ axes.conj().swapaxes(1, 2)
        for bit in (0, 1):
            gradient[self.bits == bit] = 2 * share * seen[bit] @ (matrices[2] - matrices[bit])
        return float((sizes * logarithms).sum(axis=1) @ [-1, -1, 1]), gradient

    def attack(self, variables: Array) -> Attack:
        """Return the exact statistics and entropy. Pulses of too many photons count as wholly secret."""
        sides, generators = self._unpacked(variables)
        light = [_emitted(sender, side)[0] for sender, side in zip(self.device.senders, sides, strict=True)]
        joints, secret, announced = [], 0.0, self.device.receiver.announced
        for sector, generator in zip(self._sectors, generators, strict=True):
            vectors, contraction = _joined(_on(light, sector)), _contraction(generator)[0]
            joints.append(self._passed(vectors, contraction))
            sizes, axes = np.linalg.eigh(contraction.conj().T @ contraction)
            blocked = (vectors @ axes.conj() * np.sqrt((1 - sizes).clip(0)))[:, :, None]
            secret += sum(self._secret(joints[-1], z)[0] + self._secret(blocked, z[:1, :1])[0] for z in announced)
        beyond = 1 - self.device.senders[0].weights[:2, 0].sum(axis=1).mean()
        return Attack(self._probabilities(joints), secret + beyond * announced[0][0, 0])

    def cost(self, variables: Array) -> tuple[float, Array]:
        """Return the entropy of what Eve passes on plus the penalty, and the gradient."""
        sides, generators = self._unpacked(variables)
        light, to_sides = zip(*map(_emitted, self.device.senders, sides), strict=True)
        contractions, to_generators = zip(*map(_contraction, generators), strict=True)
        factors = [_on(light, sector) for sector in self._sectors]
        vectors = list(map(_joined, factors))
        joints = list(map(self._passed, vectors, contractions))
        roots = np.sqrt(self._watched(self._probabilities(joints)) + 1e-9 * self._unit)
        misses = roots - np.sqrt(self._watched(self._honest) + 1e-9 * self._unit)
        cost, pull = _PENALTY * (misses**2).sum(), np.tensordot(2 * _PENALTY * misses / roots, self._lit_clicks, 1)
        on_light, on_generators = [np.zeros(own.shape, self._type) for own in light], []
        for index, joint in enumerate(joints):
            on_joint = pull[:, None] @ joint
            for kept in self.device.receiver.announced:
                secret, gradient = self._secret(joint, kept)
                cost, on_joint = cost + secret, on_joint + gradient
            on_joint = on_joint.reshape(*joint.shape[:2], -1)
            on_contraction = np.tensordot(on_joint, vectors[index].conj(), ((0, 1), (0, 1)))
            on_generators.append(to_generators[index](on_contraction))
            on_factors = _split(on_joint @ contractions[index].conj(), factors[index])
            for total, own, coordinates in zip(on_light, on_factors, self._sectors[index], strict=True):
                total[:, :, coordinates] += own.reshape(*own.shape[:2], len(coordinates), -1)
        parts = [*(back(own) for back, own in zip(to_sides, on_light, strict=True)), *on_generators]
        gradient = np.concatenate([(part * scale).ravel() for part, scale in zip(parts, self._scales, strict=True)])
        return cost / self._unit, gradient.view(float) / self._unit


def _emitted(sender: Sender, side: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return the light, [setting, entry, coordinate, side mode], and the map that takes a gradient back to `side`."""
    length = np.linalg.norm(side, axis=-1, keepdims=True)
    unit = side / np.maximum(length, 1e-300)
    modes = np.concatenate([np.full(length.shape, math.sqrt(1 - sender.leak**2)), sender.leak * unit], axis=-1)
    light = sender.vectors[..., None] * modes[:, :, :, None, sender.photons]

    def back(gradient: Array) -> Array:
        own = (gradient.reshape(light.shape) * sender.vectors[..., None].conj()).sum(axis=3)[..., 1:]
        own = sender.leak * (sender.photons == np.arange(side.shape[3])[:, None]) @ own
        own = own if sender.shows_intensity else own.sum(axis=1, keepdims=True)
        found: Array = (own - unit * (unit.conj() * own).sum(axis=-1, keepdims=True).real) / np.maximum(length, 1e-300)
        return found

    return light.reshape(math.prod(light.shape[:2]), -1, *light.shape[4:]), back


def _contraction(generator: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return the matrix whose singular values are the sines of these, and the map that takes a gradient back."""
    squares, axes = np.linalg.eigh(generator.conj().T @ generator)
    squares = squares.clip(1e-8)
    values = np.sinc(np.sqrt(squares) / math.pi)
    factor = (axes * values) @ axes.conj().T

    def back(gradient: Array) -> Array:
        gaps, slopes = squares[:, None] - squares, (np.cos(np.sqrt(squares)) - values) / (2 * squares)
        near = abs(gaps) < 1e-6
        differences = np.where(near, slopes, (values[:, None] - values) / np.where(near, 1, gaps))
        inner = axes @ (differences * (axes.conj().T @ generator.conj().T @ gradient @ axes)) @ axes.conj().T
        found: Array = gradient @ factor + generator @ (inner + inner.conj().T)
        return found

    return generator @ factor, back


def _on(light: list[Array] | tuple[Array, ...], sector: tuple[Array, ...]) -> list[Array]:
    return [own[:, :, coordinates].reshape(*own.shape[:2], -1) for own, coordinates in zip(light, sector, strict=True)]


def _joined(factors: list[Array]) -> Array:
    return factors[0] if len(factors) == 1 else np.kron(*factors)


def _split(gradient: Array, factors: list[Array]) -> list[Array]:
    """Take a gradient back through `_joined`."""
    if len(factors) == 1:
        return [gradient]
    left, right = factors
    own = gradient.reshape([size for pair in zip(left.shape, right.shape, strict=True) for size in pair])
    return [np.einsum("stjkab,tkb->sja", own, right.conj()), np.einsum("stjkab,sja->tkb", own, left.conj())]
