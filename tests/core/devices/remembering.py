"""Receivers in Fock space whose detectors remember, and attacks that span several rounds. Plain NumPy.

A frame is a few rounds, each a slot and then a gap, after which the receiver has forgotten all. Eve passes one of
its signals on, and keeps the others. In all other slots and gaps she sends light of her own. The light decides which
detectors would click, and the memory decides which do. Eve learns which rounds are live, and every trace.
"""

from collections import Counter, defaultdict
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from tests.core.devices.eavesdropping import BB84, KEY_BASIS, Truth, entropy
from tests.core.devices.optics import DETECTORS, KETS, MODES, on_each_photon

PATTERNS = [frozenset(clicked) for size in range(5) for clicked in combinations(DETECTORS, size)]
SIGNAL, STEER = "the signal", "a trace, if Eve finds the signal in that detector's state"
DARK = ("Z0", 0)  # any other light is so many photons, in the state of that detector


class Bob(NamedTuple):
    """`rule` is "hold-off", "veto", or None: then detectors recover one by one, and every slot counts."""

    rule: str | None
    key_basis: float | None = 0.5  # of a splitter; None for a switch, behind which each basis has its own detectors
    efficiency: tuple = (0.9, 0.9, 0.9, 0.9)
    dark: float = 0.0  # in slots only
    dead: int = 1  # rounds
    afterpulse: float = 0.0
    watches_gap: bool = True  # whether an X click in a key round's own gap counts as a disturbance

    def table(self):
        stated = {"efficiency": dict(zip(DETECTORS, self.efficiency, strict=True)), "dark_count_probability": self.dark}
        stated |= {"basis_choice": "passive", "key_basis": self.key_basis} if self.key_basis else {}
        stated |= {"dead_time_rule": self.rule, "dead_time_s": self.dead / 100} if self.rule else {}  # at 100 Hz
        return stated | {"afterpulse_probability": self.afterpulse}

    def choices(self):
        return {"ZX": 1.0} if self.key_basis else {"Z": KEY_BASIS, "X": 1 - KEY_BASIS}

    def registers(self, bases):
        shares = {"Z": self.key_basis or 1, "X": 1 - (self.key_basis or 0)}
        return {
            name: own * shares[name[0]] * (name[0] in bases) * np.outer(KETS[name], KETS[name])
            for name, own in zip(DETECTORS, self.efficiency, strict=True)
        }


def _patterns(bob, bases, dark, no_photon):
    """Return what belongs to each pattern, by inclusion and exclusion from the sets of silent detectors."""
    registers = bob.registers(bases)
    silent = {
        quiet: (1 - dark) ** sum(registers[name].any() for name in quiet)
        * no_photon(sum((registers[name] for name in quiet), np.zeros((2, 2))))
        for quiet in PATTERNS
    }
    everyone = frozenset(DETECTORS)
    return {
        clicked: sum((-1) ** len(more) * silent[everyone - clicked | more] for more in PATTERNS if more <= clicked)
        for clicked in PATTERNS
    }


@cache
def operators(bob, bases="ZX", most=2):
    """Return the operator of each pattern of detectors that would click, on up to `most` photons in a slot."""
    return _patterns(bob, bases, bob.dark, lambda seen: on_each_photon(np.eye(MODES) - np.kron(np.eye(2), seen), most))


@cache
def _chances(bob, bases, light, dark):
    ket, photons = KETS[light[0]], light[1]
    found = _patterns(bob, bases, dark, lambda seen: (1 - ket @ seen @ ket) ** photons)
    return [(pattern, chance) for pattern, chance in found.items() if chance > 1e-14]


class _State(NamedTuple):
    back: tuple = (0, 0, 0, 0)  # the step from which each detector is alive; a round has two steps
    last: int = -99  # the last round with a click
    traces: frozenset = frozenset()
    results: tuple = ()  # for each round: Bob's bases, and its slot's clicks, or None if it is not live
    x_steps: tuple = ()  # of every avalanche in X


def _advanced(bob, state, step, bases, pattern):
    """Yield each state after a step in which these detectors would click, with its probability."""
    number, in_gap = divmod(step, 2)
    live = not bob.rule or not 0 < number - state.last <= bob.dead
    clicked = frozenset(name for name, back in zip(DETECTORS, state.back, strict=True) if back <= step) & pattern
    if bob.rule == "hold-off" and not live:
        clicked = frozenset()
    recovered = 2 * (number + 1) if bob.rule == "hold-off" else step + 2 * bob.dead + 1
    state = state._replace(
        back=tuple(recovered if name in clicked else back for name, back in zip(DETECTORS, state.back, strict=True)),
        last=number if clicked else state.last,
        results=state.results if in_gap else (*state.results, (bases, clicked if live else None)),
        x_steps=state.x_steps + (step,) * sum(name[0] == "X" for name in clicked),
    )
    for traced in (own for own in PATTERNS if own <= clicked):
        if chance := bob.afterpulse ** len(traced) * (1 - bob.afterpulse) ** len(clicked - traced):
            yield state._replace(traces=state.traces | traced), chance


@cache
def _histories(bob, frame, signal):
    """Return how a frame can end, given Bob's bases and the pattern in the signal's slot."""
    states = {_State(): 1.0}
    for step, light in enumerate(frame):
        following = Counter()
        for state, weight in states.items():
            choices = {state.results[-1][0]: 1} if step % 2 else {signal[0]: 1} if light == SIGNAL else bob.choices()
            for bases, chosen in choices.items():
                if light == SIGNAL:
                    patterns = [(signal[1], 1)]
                elif light == STEER:  # as if her measurement agreed; `played` weighs that
                    patterns = [(frozenset(sorted(name for name in state.traces if name[0] in bases)[:1]), 1)]
                else:
                    patterns = _chances(bob, bases, light, 0 if step % 2 else bob.dark)
                for pattern, chance in patterns:
                    for after, traced in _advanced(bob, state, step, bases, pattern):
                        following[after] += weight * chosen * chance * traced
        states = {state: weight for state, weight in following.items() if weight > 1e-13}
    return states


def played(bob, frames, attack, states=BB84):
    """Return the truth about single photons. `frames` are (probability, lights); `attack` maps the signal."""
    kraus = attack(1, 2, len(operators(bob, "Z")[frozenset()]))
    flat = kraus.reshape(-1, 2)
    assert np.linalg.norm(flat, 2) <= 1
    values, vectors = np.linalg.eigh(np.eye(2) - flat.conj().T @ flat)
    blocked = np.zeros((len(kraus), 2, 2), complex)
    blocked[0] = (vectors * np.sqrt(values.clip(0))).conj().T
    kraus = np.concatenate([kraus, blocked], axis=1)
    rounds = sum(share * len(frame) / 2 for share, frame in frames)
    rows, eve = defaultdict(Counter), defaultdict(lambda: [0, 0])
    for (kind, (share, frame)), (bases, chosen), pattern in product(enumerate(frames), bob.choices().items(), PATTERNS):
        joints = {name: kraus @ ket for name, ket in states.items()}
        held = {name: joint.conj().T @ operators(bob, bases)[pattern] @ joint for name, joint in joints.items()}
        seen = {name: max(0.0, np.trace(own).real) for name, own in held.items()}
        if (mean := sum(seen.values()) / len(seen)) < 1e-15:
            continue
        for state, weight in _histories(bob, frame, (bases, pattern)).items():
            weight *= share * chosen / rounds
            for number, (own_bases, clicked) in enumerate(state.results):
                light = frame[2 * number]
                for name, ket in states.items():
                    found = abs(KETS[min(clicked)] @ ket) ** 2 if light == STEER and clicked else 1
                    chance = weight * (seen[name] if light == SIGNAL else mean) * found / bob.choices()[own_bases]
                    _count(bob, rows, name, state, number, chance)
                    if light == SIGNAL and clicked and {own[0] for own in clicked} == {"Z"} and name in "01":
                        record = kind, state.traces, tuple(own is None for _, own in state.results)
                        eve[record][int(name)] += weight * held[name] / 2 / bob.choices()[own_bases]
    return _truth(bob, rows, eve, states)


def _count(bob, rows, name, state, number, chance):
    bases, clicked = state.results[number]
    if "X" in bases:
        rows[name, "X"]["avalanches"] += chance * sum(step // 2 == number for step in state.x_steps)
    if len(sides := {own[0] for own in clicked or ()}) == 2:
        rows[name, "X"]["cross_clicks"] += chance
    for own in clicked if len(sides) == 1 else ():
        rows[name, own[0]][f"detected_{own[1]}"] += chance / len(clicked)
    window = range(2 * number + 2 - bob.watches_gap, 2 * (number + bob.dead + 1))
    if sides == {"Z"} and any(step in window for step in state.x_steps):
        rows[name, "Z"]["disturbed"] += chance


def _truth(bob, rows, eve, states):
    columns = ["detected_0", "detected_1", *["cross_clicks"] * bool(bob.key_basis)]
    columns += ["disturbed"] * (bob.rule == "veto") + ["avalanches"] * bool(bob.afterpulse)
    lines = [["state", "basis", *columns]]
    for name, basis in product(states, "ZX"):
        rows[name, basis]["cross_clicks"] = rows[name, "X"]["cross_clicks"]
        lines.append([name, basis, *(float(rows[name, basis][column]) for column in columns)])
    right, wrong = (sum(rows[name, "Z"][f"detected_{int(name) ^ flip}"] for name in "01") / 2 for flip in (0, 1))
    secret = sum(entropy(zero) + entropy(one) - entropy(zero + one) for zero, one in eve.values())
    leak = (right + wrong) * entropy(np.diag([right, wrong]) / (right + wrong))
    return Truth("\n".join(",".join(map(str, line)) for line in lines), secret, leak, 1 if bob.key_basis else KEY_BASIS)
