"""One round of a run from first principles, in NumPy. From keybound it takes a certificate, and which cells an x is on.

A sender maps each pulse to its (weight, true state) by photon number, as in `tests.support.attacks`.
"""

import math
from functools import reduce
from itertools import product
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import linalg, sparse

from keybound.core.balls import precise
from keybound.core.finite.run import runs
from keybound.core.named_proofs import read_run
from keybound.core.verification import opened

LN2 = math.log(2)
X_ERRORS = {"mdi": (0, 1), "coherent-mdi": (0, 0)}  # by outcome, the parity of the X results that is a phase error


def run_of(certificate, key=0):
    contents = opened(certificate)
    return runs(contents.setup, contents.table)[key]


def run_proof_of(certificate):
    """The Z key's events, and all of its proofs."""
    run = run_of(certificate)
    with precise:
        return run.tally.events, read_run(opened(certificate).stored.keys["Z"], run.model)


def proof_of(certificate, basis="Z"):
    """The key's proof, with the events' x in their order, and the guesses for result 0, result 1 and the vacuum."""
    proof, events = certificate["keys"][basis]["proof"], run_of(certificate, "ZX".index(basis)).tally.events
    guesses = [proof["guesses"][name] for name in ("result 0", "result 1", "vacuum") if name in proof["guesses"]]
    return proof | {"rows": [proof["rows"][event.name] for event in events], "guesses": guesses}


def trace_of(proof):
    diagonal = (np.ravel(line[-1])[0] for triangle in proof["sectors"].values() for line in triangle)
    return sum(diagonal) + sum(own["alpha"] for own in proof["components"].values())


def hashing(finite):
    return math.log2(2 / finite["correctness"])


def certified_score(result):
    """K_min, to within the bit that the key length is rounded down by."""
    assert result.finite.key_bits > 0
    return result.finite.key_bits + 0.5 + result.finite.leaked_bits + hashing(result.certificate["study"]["finite"])


class Way(NamedTuple):
    """A way for a round to go. Its probability is ⟨vector|E_outcome|vector⟩."""

    outcome: int
    vector: np.ndarray
    event: int  # −1 for none
    score: float = 0.0


class Round:
    """`least` gives a photon number's least weight within the intensity tolerance, where that is not its true one."""

    def __init__(self, certificate, senders, least=None):
        self.finite, self.proof = certificate["study"]["finite"], proof_of(certificate)
        self.senders, self._least = senders, least
        self._parities = X_ERRORS.get(certificate["study"]["protocol"], (1, 0))
        self.events = run_of(certificate).tally.events
        self._event = {(e.basis, cell): index for index, e in enumerate(self.events) for cell in e.cells}
        assert len(self._event) == sum(len(event.cells) for event in self.events), "events must exclude each other"
        self.x, self.exponent = np.array(self.proof["rows"]), self.proof["exponent"]
        self.ways = [way for basis, coin in self._coins() for way in self._ways(basis, coin)]
        self.rho = sum(
            self._chosen(setting) * weight * np.outer(state, state.conj())
            for setting in product(*senders)
            for weight, state in self._parts(setting).values()
        )

    def _coins(self):
        kept, key = 1 - self.finite["discard"], self.finite["key_round" if len(self.senders) == 2 else "bob_key_basis"]
        return [(None, kept)] if key == 1 else [("Z", kept * key), ("X", kept * (1 - key))]

    def _chosen(self, setting):
        probability = 1
        for who, sender, (state, intensity) in zip(("alice", "bob"), self.senders, setting, strict=False):
            if table := self.finite.get(f"{who}_probabilities", self.finite.get("probabilities")):
                probability *= table[state][intensity] if intensity else table[state]
                continue
            key, tests = self.finite[f"{who}_key_basis"], len({name for name, _ in sender}) - 2
            probability *= key / 2 if state in ("0", "1") else (1 - key) / tests
            probability *= self.finite["intensity_probabilities"][intensity] if intensity else 1
        return probability

    def _parts(self, setting):
        own = [list(enumerate(sender[pulse])) for sender, pulse in zip(self.senders, setting, strict=True)]
        return {
            tuple(n for n, _ in parts): (math.prod(p[0] for _, p in parts), reduce(np.kron, [p[1] for _, p in parts]))
            for parts in product(*own)
        }

    def _ways(self, basis, coin):
        keys, filtered = self.finite.get("key_intensities", [None]), {}
        for intensities in product(keys, repeat=len(self.senders)) if basis != "X" else ():
            every = list(product((0, 1), repeat=len(self.senders)))
            settings = {bits: tuple(zip(map(str, bits), intensities, strict=True)) for bits in every}
            events = [{self._event[basis, (own, outcome)] for own in settings.values()} for outcome in (0, 1)]
            assert all(len(found) == 1 for found in events), "no event may show a key bit"
            for photons in self._parts(settings[every[0]]):
                kind = 0 if intensities[0] is None or set(photons) == {1} else 1 if photons[0] == 0 else 2
                if kind < len(self.proof["guesses"]) - 1:
                    weight = coin * min(self._chosen(own) * self._weight(own, photons) for own in settings.values())
                    filtered |= {(own, photons): weight for own in settings.values()}
                    states = {bits: math.sqrt(weight) * self._parts(s)[photons][1] for bits, s in settings.items()}
                    yield from self._carriers(states, kind, [min(found) for found in events])
        for setting, outcome in product(product(*self.senders), (0, 1)):
            for photons, (weight, state) in self._parts(setting).items():
                rest = coin * self._chosen(setting) * weight - filtered.get((setting, photons), 0)
                if rest > 1e-15:
                    yield Way(outcome, math.sqrt(rest) * state, self._event.get((basis, (setting, outcome)), -1))

    def _weight(self, setting, photons):
        if self._least is None:
            return self._parts(setting)[photons][0]
        return math.prod(map(self._least, setting, photons))

    def _carriers(self, states, kind, events):
        """The senders measure X. For the vacuum there is no phase ω, and Alice's "−" alone is the error."""
        omegas = np.array(self.proof["omegas"]) * (kind == 0)
        for results, outcome in product(states, (0, 1)):
            phases = omegas + math.pi * np.array(results)
            vector = sum(np.exp(1j * phases @ bits) * state for bits, state in states.items()) / math.sqrt(len(states))
            guess = self.proof["guesses"][2 if kind else outcome]
            error = results[0] if kind else sum(results) % 2 == self._parities[outcome]
            yield Way(outcome, vector, events[outcome], 1 + math.log2(guess if error else 1 - guess))

    def operator(self, outcome, factors):
        vectors = np.array([way.vector * (way.outcome == outcome) for way in self.ways])
        return (vectors.T * factors) @ vectors.conj()

    @property
    def scores(self):
        return np.array([way.score for way in self.ways])

    @property
    def counted(self):
        """A matrix from how often each way occurred to the events' counts."""
        return np.array([[way.event == index for index in range(len(self.events))] for way in self.ways], int)

    @property
    def factors(self):
        return (1 - self.counted @ self.x) * 2 ** (-self.exponent * self.scores)

    @property
    def gains(self):
        """σ_γ − ρ, for each click."""
        return [self.operator(outcome, self.factors - 1) for outcome in (0, 1)]

    def probabilities(self, attack):
        return np.array([attack.click(way.outcome, way.vector) for way in self.ways])


def best_attack(operators, known=None):
    """Return the greatest Σ Tr[E_γ σ_γ] over measurements, for real operators σ_γ.

    With `known`, the basis is a formal one: Σ E_γ is its Gram matrix, and agrees with the identity only along these
    matrices. Clarabel is given the dual, the least Tr Y with Y ⪰ σ_γ. The value is that of the attack that it returns.
    """
    assert max(abs(operator.imag).max() for operator in operators) < 1e-12
    size, scale = len(operators[0]), max(abs(operator).max() for operator in operators)
    rows, columns = np.tril_indices(size)

    def packed(matrix):
        return matrix.real[rows, columns] * np.where(rows == columns, 1, 2**0.5)

    span = sparse.identity(len(rows)) if known is None else sparse.csc_matrix(np.transpose(list(map(packed, known))))
    targets = np.concatenate(list(map(packed, operators)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((span.shape[1],) * 2),
        span.T @ packed(np.eye(size)),
        sparse.vstack([-span] * len(operators), format="csc"),
        -targets / scale,
        [clarabel.PSDTriangleConeT(size)] * len(operators),
        settings,
    ).solve()
    assert abs(solution.obj_val - solution.obj_val_dual) < 1e-6
    if known is not None:
        return float(targets @ solution.z)
    effects = np.zeros((len(operators), size, size))
    effects[:, rows, columns] = np.reshape(solution.z, (len(operators), -1)) / packed(np.ones((size, size)))
    values, vectors = np.linalg.eigh(effects)
    effects = (vectors * values.clip(0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    root = linalg.inv(linalg.sqrtm(effects.sum(axis=0)))  # makes it a measurement to the last digits
    return float(np.sum(root @ effects @ root * np.real(operators)))
