"""Sampled runs whose true score is known, at a failure probability that is large enough to be seen."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.linalg import null_space

import keybound as kb
from keybound.rates.rounding import to_digits
from tests.core.finite.rounds import LN2, Round, certified_score, run_of, trace_of
from tests.support import attacks, with_counts

SECRECY = FAILURE = 0.05  # by Markov's inequality, the score falls below K_min at most so often
BUDGET = -math.log(FAILURE)
ROUNDS, RUNS, NOISE = 2_000_000, 2000, 0.04
DESIGN = {"rounds": ROUNDS, "alice_key_basis": 0.6, "bob_key_basis": 0.6, "secrecy": SECRECY, "leaked_bits": 0}
DECOYS = {"signal": 0.5, "decoy": 0.1, "vacuum": 0}
SHARES = {"intensity_probabilities": {"signal": 0.6, "decoy": 0.3, "vacuum": 0.1}, "key_intensities": list(DECOYS)}
BB84 = {name: attacks.preset(name, 0) for name in "01+-"}
# Enough states that fitting x breaks the bound in most runs: another processor draws other runs from the same seed.
TWELVE = BB84 | {
    f"t{k}": np.array([math.cos(k * math.pi / 12), math.sin(k * math.pi / 12)]) for k in range(12) if k % 3
}


def dephasing(kets, noise=NOISE, intensities=None):
    """An attack that reaches the asymptotic bounds: phase flips, dark counts, and no click on over two photons."""
    attack = attacks.receiver_attack(np.random.default_rng(0), kets, 0.0, intensities)
    one = [attacks.photons(BB84[name], 1, 4) if intensities else BB84[name] for name in "+-"]
    others = [0.1 * np.eye(15)[0], *(math.sqrt(0.2) * np.eye(15)[3:6])] if intensities else []
    attack.kraus = [
        np.array([*map(attacks.widened, (math.sqrt(0.5 - noise / 2) * right, math.sqrt(noise / 2) * wrong, *others))])
        for right, wrong in (one, one[::-1])
    ]
    return attack


def through_the_side_channel(epsilon=1e-3, transmittance=0.05):
    """The key states leak into one direction with opposite signs, so Eve adds phase errors that no test state shows."""
    attack = dephasing(BB84)
    for name, sign in {"0": 1, "1": -1, "+": 0, "-": 0}.items():
        leak = sign**2 * epsilon
        attack.senders[0][name, None] = [(1, np.array([*math.sqrt(1 - leak) * BB84[name], sign * math.sqrt(leak), 0]))]
    root, rest = math.sqrt(transmittance / 2), math.sqrt(1 - transmittance)
    attack.kraus = [np.array([[root, root, rest, 0]]), np.array([[root, -root, 0, 0]])]
    return attack


class Game:
    """A proof that keybound chose before the run, for an attack's exact statistics."""

    def __init__(self, attack, protocol, source, finite=None, columns=("detected_0", "detected_1")):
        self.study = kb.Study(protocol=protocol, source=source, finite=DESIGN | (finite or {}))
        self.attack = attack
        rows = [attacks.count_file(attack, columns)]
        for label in ("decoy", "vacuum") if "intensities" in source else ():
            rows += [f"{bit},Z,{sum(attack.gains([(bit, label)]))!r},0,{label}" for bit in "01"]
        self.result = kb.key_rate(with_counts(self.study, "\n".join(rows)))
        self.round = Round(self.result.certificate, attack.senders)
        self.chances = np.append(chances := self.round.probabilities(attack), 1 - chances.sum())

    def shortfall(self, runs):
        """How far each run's true score is below keybound's K_min, which is linear in the counts, times s ln 2."""
        one, scale = self.round, self.round.exponent * LN2
        moved = (runs - ROUNDS * self.chances[:-1]) @ one.counted @ np.log1p(-one.x)
        return moved + (certified_score(self.result) - runs @ one.scores) * scale

    def independent(self, seed, runs=RUNS):
        return np.random.default_rng(seed).multinomial(ROUNDS, self.chances, runs)[:, :-1]

    def adaptive(self, seed, margin=0.0):
        """Eve learns every earlier outcome, even virtual ones. She attacks until the bound is broken, then blocks."""
        generator, runs = np.random.default_rng(seed), np.zeros((RUNS, len(self.chances) - 1), int)
        for _ in range(40):
            going = self.shortfall(runs) + margin <= 0
            runs += generator.multinomial(ROUNDS // 40, self.chances, RUNS)[:, :-1] * going[:, None]
        return runs

    def entangled(self, seed):
        """Eve lets pairs of signals interact by exp(iθ Z ⊗ Z). Each alone then looks dephased."""
        z, clicks = np.diag([1, -1, 1, 1]), [kraus.conj().T @ kraus for kraus in dephasing(BB84, 0).kraus]
        unitary = math.sqrt(1 - NOISE) * np.eye(16) + 1j * math.sqrt(NOISE) * np.kron(z, z)
        states = [*(np.outer(way.vector, way.vector.conj()) for way in self.round.ways), self.round.rho]
        effects = [*(clicks[way.outcome] for way in self.round.ways), np.eye(4) - sum(clicks)]
        ways = list(zip(states, effects, strict=True))
        joint = np.array(
            [[np.trace(unitary @ np.kron(a, b) @ unitary.conj().T @ np.kron(e, f)) for b, f in ways] for a, e in ways]
        ).real.clip(0)
        assert joint.sum(axis=0) == pytest.approx(self.chances)
        assert abs(joint - np.outer(self.chances, self.chances)).max() > 1e-5
        pairs = np.random.default_rng(seed).multinomial(ROUNDS // 2, joint.ravel() / joint.sum(), RUNS // 2)
        pairs = pairs.reshape(-1, *joint.shape)
        return (pairs.sum(axis=1) + pairs.sum(axis=2))[:, :-1]

    def count_file(self, run):
        """The run's counts, with no `sent`. Key rounds show no bit error."""
        cells = {}
        for event, count in zip(self.round.events, run @ self.round.counted, strict=True):
            shown = [cell for cell in event.cells if not event.is_key or int(cell[0][0][0]) == cell[1]]
            for index, (((state, _),), outcome) in enumerate(shown):
                cells.setdefault(f"{state},{event.basis}", [0, 0])[outcome] = (count + index) // len(shown)
        return "\n".join(["state,basis,detected_0,detected_1", *(f"{row},{a},{b}" for row, (a, b) in cells.items())])


@cache
def game(name):
    if name == "bb84":
        return Game(dephasing(BB84), "bb84", {})
    if name == "twelve states":
        states = {state: ket.tolist() for state, ket in TWELVE.items()}
        return Game(dephasing(TWELVE), "prepare-and-measure", {"states": states, "key": ["0", "1"], "omega": 0})
    if name == "side channel":
        return Game(through_the_side_channel(), "bb84", {"epsilon": {"0": 1e-3, "1": 1e-3, "+": 0, "-": 0}})
    if name == "decoys":
        return Game(dephasing(BB84, NOISE, DECOYS), "bb84", {"intensities": DECOYS, "photon_cutoff": 4}, SHARES)
    attack = attacks.bell_attack(np.random.default_rng(0), 0, [0, 0], None, 0.5, 0.03)
    tags = {"key_round": 0.6, "discard": 0.1} if name == "tagged relay" else {}
    return Game(attack, "mdi", {}, tags, ("detected_singlet", "detected_triplet"))


KINDS = ["independent", "adaptive", "entangled"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_proof_chosen_before_fails_no_more_often_than_it_may(kind):
    shortfall = game("bb84").shortfall(getattr(game("bb84"), kind)(seed=1))
    assert np.mean(shortfall > 0) <= FAILURE
    assert np.mean(shortfall + 2 * BUDGET > 0) > 4 * FAILURE, "a bound with no margin must fail"


def test_adapting_breaks_a_budget_that_independent_rounds_would_not():
    played, saved = game("bb84"), 0.6 * BUDGET
    assert np.mean(played.shortfall(played.independent(2, 100_000)) + saved > 0) <= FAILURE  # it is near
    assert np.mean(played.shortfall(played.adaptive(2, saved)) + saved > 0) > 3 * FAILURE


@pytest.mark.parametrize("name", ["side channel", "decoys", "relay", "tagged relay"])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_other_sources(name, kind):
    assert np.mean(game(name).shortfall(getattr(game(name), kind)(seed=3)) > 0) <= FAILURE


def test_the_side_channel_breaks_a_bound_without_the_trace():
    played = game("side channel")
    assert np.mean(played.shortfall(played.independent(4)) + ROUNDS * trace_of(played.round.proof) > 0) > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_a_proof_chosen_after_holds_on_each_run_and_on_the_unluckiest(kind):
    played = game("bb84")
    runs = getattr(played, kind)(seed=5)
    for run in (*runs[:3], *runs[np.argsort(-played.shortfall(runs))[:3]]):
        result = kb.key_rate(with_counts(played.study, played.count_file(run)))
        assert result.study.finite.design == "after"
        truth = run @ Round(result.certificate, played.attack.senders).scores
        assert 0.8 * truth < certified_score(result) < truth


@pytest.mark.parametrize("kind", KINDS)
def test_choosing_after_without_paying_fails(kind):
    """Some changes of x leave every attack's mean factor as it is. Each run picks the one that suits its counts."""
    played = game("twelve states")
    one, runs = played.round, getattr(played, kind)(seed=6)[:200]
    effects = [
        [one.operator(k, column * one.factors / (1 - x)).real for k in (0, 1)]
        for column, x in zip(one.counted.T, one.x, strict=True)
    ]
    free = null_space(np.reshape(effects, (len(one.x), -1)).T, 1e-10)
    code, unpaid, paid = run_of(played.result.certificate).code, [], []
    for counts, shortfall in zip(runs @ one.counted, played.shortfall(runs), strict=True):
        slope, curvature = counts / (1 - one.x), counts / (1 - one.x) ** 2
        fitted = one.x - free @ np.linalg.solve((free.T * curvature) @ free, free.T @ slope)
        x = [to_digits(value, 24, math.ceil) for value in fitted]
        unpaid.append(shortfall + counts @ (np.log1p(-np.array(x)) - np.log1p(-one.x)))
        paid.append(unpaid[-1] - LN2 * code.length(2**-8, [2**-5] * 2, [0], x))  # s and e were not chosen after
    assert np.mean(np.array(unpaid) > 0) > 8 * FAILURE
    assert np.mean(np.array(paid) > 0) <= FAILURE
