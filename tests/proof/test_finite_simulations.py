"""Sampled runs with known phase errors, at a failure probability large enough to be seen."""

import dataclasses
import math

import numpy as np
import pytest
from flint import arb

import keybound as kb
from keybound.analysis import FiniteAnalysis
from keybound.proof.finite import count_bound, overhead
from keybound.rates.finite_design import design_proofs
from keybound.rates.resolution import resolve
from tests.support import attacks

FAILURE = 0.05
ROUNDS, RUNS = 2_000_000, 1000
KEY, DISCARD = 0.6, 0.2
SHARES = {"signal": 0.6, "decoy": 0.3, "vacuum": 0.1}
DECOYS = {"signal": 0.5, "decoy": 0.1, "vacuum": 0}


class Game:
    """keybound's bounds, designed for the statistics of an attack, and that attack's true probabilities per round."""

    def __init__(self, attack, protocol, source, error_parity=(1, 0), columns=("detected_0", "detected_1")):
        relay, decoy = len(attack.senders) == 2, "intensities" in source
        finite = {"rounds": ROUNDS, "alice_key_basis": KEY, "bob_key_basis": KEY, "discard": DISCARD}
        finite |= {"key_round": KEY} if relay else {"intensity_probabilities": SHARES} if decoy else {}
        counts = {"counts": attacks.count_file(attack, columns)}
        study, table, _, _ = resolve(kb.Study(protocol=protocol, source=source, data=counts, finite=finite))
        run = FiniteAnalysis(study, table)
        self.model = dataclasses.replace(run.model, cost=arb(2 * math.log(2 / FAILURE)))
        self.proofs = design_proofs(self.model, run.schedule, run.reported, table)
        self.overheads = [
            overhead(self.model.problem, event, self.model.discarded, proof)
            for event, proof in zip(self.model.events, self.proofs, strict=True)
        ]
        self.cells, self.error_parity = [cells[0] for cells in run.reported], error_parity
        self.key_share = KEY ** len(attack.senders) * (SHARES["signal"] * attacks.poisson(0.5, 1) if decoy else 1)

    def probabilities(self, attack):
        """Per round: each test cell, a phase error, a key-carrying click without one, and anything else."""
        tests = len({name for name, _ in attack.senders[0]}) - 2

        def chosen(state, intensity):
            return (KEY / 2 if state in "01" else (1 - KEY) / tests) * SHARES.get(intensity, 1)

        cells = [
            (1 - KEY) * math.prod(chosen(*pulse) for pulse in setting) * attack.gains(setting)[outcome]
            for setting, outcome in self.cells
        ]
        clicks, errors = attack.virtual(self.error_parity, [0] * len(attack.senders))
        kept = (1 - DISCARD) * np.array(
            [*cells, KEY * self.key_share * errors, KEY * self.key_share * (clicks - errors)]
        )
        return np.append(kept, 1 - kept.sum())

    def failure_rate(self, runs, which=0, *, cost=None, with_overhead=True):
        """How often the true count, of phase errors or single photons, is past keybound's bound or a weakened one."""
        cost = self.model.cost if cost is None else arb(cost)
        spent = self.overheads[which] if with_overhead else arb(0)
        bounds = [float(count_bound(self.proofs[which], spent, run[:-3].tolist(), ROUNDS, cost)) for run in runs]
        return np.mean(runs[:, -3] + runs[:, -2] < bounds if which else runs[:, -3] > bounds)

    def independent(self, attack, seed):
        return np.random.default_rng(seed).multinomial(ROUNDS, self.probabilities(attack), RUNS)

    def adaptive(self, attack, seed, aim):
        """Eve learns every earlier outcome, even virtual ones. She attacks until she is `aim` ahead, then blocks."""
        generator, proof = np.random.default_rng(seed), self.proofs[0]
        score = np.array([*np.log1p(-np.array(proof.multipliers.rows)), proof.exponent, 0, 0])
        runs, probabilities = np.zeros((RUNS, len(score)), int), self.probabilities(attack)
        for _ in range(200):
            runs += generator.multinomial(ROUNDS // 200, probabilities, RUNS) * (runs @ score <= aim)[:, None]
        return runs


def noisy_bb84(seed, epsilon=0.0, intensities=None):
    kets = {name: attacks.preset(name, 0) for name in "01+-"}
    return attacks.receiver_attack(np.random.default_rng(seed), kets, epsilon, intensities, 0.3, 0.1)


def depolarised_bb84(noise, intensities=None):
    """An attack that reaches the asymptotic bounds: plain noise, and with decoy states no click on over two photons."""
    attack = noisy_bb84(0, 0.0, intensities)
    plus, minus = (attacks.preset(name, 0) for name in "+-")
    one = [attacks.photons(ket, 1, 4) if intensities else ket for ket in (plus, minus)]
    others = [math.sqrt(0.2) * np.eye(15)[k] for k in (3, 4, 5)] if intensities else []
    attack.kraus = [
        np.array(
            [
                attacks.widened(v)
                for v in (math.sqrt(0.3 * (1 - noise)) * right, math.sqrt(0.3 * noise) * wrong, *others)
            ]
        )
        for right, wrong in (one, one[::-1])
    ]
    return attack


def side_channel_attack(epsilon, transmittance):
    """The key states leak into one direction with opposite signs, so Eve adds phase errors that no test state shows."""
    attack = noisy_bb84(0)
    for name, sign in {"0": 1, "1": -1, "+": 0, "-": 0}.items():
        leak = sign**2 * epsilon
        state = np.array([*math.sqrt(1 - leak) * attacks.preset(name, 0), sign * math.sqrt(leak), 0])
        attack.senders[0][name, None] = [(1, state)]
    root, rest = math.sqrt(transmittance / 2), math.sqrt(1 - transmittance)
    attack.kraus = [np.array([[root, root, rest, 0]]), np.array([[root, -root, 0, 0]])]
    return attack


@pytest.mark.parametrize("seed", range(3))
def test_independent_attacks(seed):
    attack = noisy_bb84(seed)
    game = Game(attack, "bb84", {})
    runs = game.independent(attack, seed)
    assert game.failure_rate(runs) <= FAILURE
    assert game.failure_rate(runs, cost=-game.model.cost) > 4 * FAILURE, "a bound with no margin must fail"


def test_an_attack_through_the_side_channel():
    attack = side_channel_attack(1e-3, 0.05)
    game = Game(attack, "bb84", {"epsilon": {"0": 1e-3, "1": 1e-3, "+": 0, "-": 0}})
    runs = game.independent(attack, 0)
    assert game.failure_rate(runs) <= FAILURE
    assert game.failure_rate(runs, with_overhead=False) > 0.9, "a bound without the source's term must fail"


@pytest.mark.parametrize("seed", range(3))
def test_attacks_that_adapt_to_earlier_outcomes(seed):
    attack = depolarised_bb84(0.02 + 0.03 * seed)
    game = Game(attack, "bb84", {})
    source_term = ROUNDS * float(game.overheads[0])
    assert game.failure_rate(game.adaptive(attack, seed, float(game.model.cost) + source_term)) <= FAILURE
    # Without its ln(1/ε) terms the bound would still pass against independent rounds. Adapting breaks it.
    assert game.failure_rate(game.independent(attack, seed), cost=0) <= FAILURE
    assert game.failure_rate(game.adaptive(attack, seed, source_term), cost=0) > 4 * FAILURE


def test_both_decoy_bounds():
    attack = depolarised_bb84(0.03, DECOYS)
    game = Game(attack, "bb84", {"intensities": DECOYS, "photon_cutoff": 4})
    runs = game.independent(attack, 0)
    assert game.failure_rate(runs, 0) <= FAILURE
    assert game.failure_rate(runs, 1) <= FAILURE
    assert game.failure_rate(runs, 1, cost=-game.model.cost, with_overhead=False) > 4 * FAILURE


def test_a_relay():
    attack = attacks.interferometer_attack(np.random.default_rng(0), [0.05, 0.05], [1e-7, 1e-7], None, 0.5, 0.01)
    columns = "detected_constructive", "detected_destructive"
    game = Game(attack, "coherent-mdi", {"intensity": 0.05, "epsilon": 1e-7}, (0, 0), columns)
    assert game.failure_rate(game.independent(attack, 0)) <= FAILURE
    assert game.failure_rate(game.adaptive(attack, 0, float(game.model.cost + ROUNDS * game.overheads[0]))) <= FAILURE
