"""What the tests of plans share."""

import copy
from functools import cache
from pathlib import Path

import numpy as np

import keybound as kb
from benchmarks.link_log import mean_block, sampled
from keybound.core.plan.format import hash_of

STORED = Path(__file__).with_name("stored") / "running-link.json"
STUDY = kb.example("running-link", {"finite.sifted_bits": 1e6})
BOTH = {"finite.key_bases": ["Z", "X"], "finite.alice_key_basis": 0.6, "finite.bob_key_basis": 0.6}
KINDS = {
    "both bases": ("running-link", BOTH | {"finite.key_intensities": ["signal"]}),
    "one X detector": ("time-bin", {}),
    "afterpulses": ("ingaas", {}),
    "veto": ("nanowires", {}),
    "relay": ("mdi", {"finite.rounds": 1e11}),
    "tagged relay": ("coherent-mdi", {"finite.rounds": 1e12}),
    "pairs": ("zhu-101km", {"channel.misalignment": 0.01}),
    "correlated": ("finite-bb84", {"source.correlation_length": 1}),
}


@cache
def plan_of(kind):
    """Return a plan for one link."""
    name, values = KINDS[kind]
    return kb.plan(kb.example(name, values | {"plan": {}, "optimize": None}), jobs=1)


@cache
def _mean():
    return mean_block(STUDY, 17, 0.02)


def block(name="1", seed=0):
    return sampled(_mean(), name, np.random.default_rng(seed))


def simulated(plan, seed=1):
    """Return a block with the rows of `simulate`."""
    rounds = plan.study.finite.rounds or round(plan.study.finite.sifted_bits / plan.notes.sifted_per_round[1])
    return {"block": "1", "rounds": rounds, "counts": kb.simulate(plan.study, rounds, seed=seed)}


def edited(plan, change, *, rehash=True):
    content = copy.deepcopy(plan.content)
    change(content)
    return content | {"hash": hash_of(content)} if rehash else content
