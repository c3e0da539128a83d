"""Which links' formulas to keep. Each one more costs every block a little, since a block pays for its choice."""

import math
from collections.abc import Sequence

import numpy as np

from keybound.core.plan.formula import ONE, key_bits
from keybound.plans.links import Link

LITTLE = 0.02  # of the best link's key; a link with less is not worth more formulas


def worth_keeping(offers: Sequence[Link], tried: Sequence[Link], forms: Sequence[int], groups: int) -> list[Link]:
    """Return the `offers` whose formulas give the `tried` links most of their own key, at worst and on average."""
    own = np.array([link.own_key_bits(-1) for link in tried], float)
    if not own.any():
        return list(offers)
    keys = range(len(offers[0].forms[0]))
    # By offer, link, form and key. The price is that of one bit of choice.
    bits = np.array([[[[_bits(o, link, f, k) for k in keys] for f in forms] for link in tried] for o in offers])
    prices = np.array([[[[_price(offer, f, k) * groups for k in keys] for f in forms]] for offer in offers])

    def merit(kept: Sequence[int]) -> float:
        paid = bits[list(kept)] - prices[list(kept)] * math.log2(len(kept) * len(forms))
        lost = (own[:, None] - paid.max(axis=0).clip(0).sum(axis=2)) / own.clip(LITTLE * own.max())[:, None]
        return -float(lost.max(axis=0).sum() + lost.mean(axis=0).sum())

    choices = [list(range(len(offers)))]
    while len(last := choices[-1]) > 1:
        choices.append(max(([index for index in last if index != dropped] for dropped in last), key=merit))
    return [offers[index] for index in max(choices, key=merit)]


def _bits(offer: Link, link: Link, form: int, key: int) -> float:
    formula, block = offer.forms[form][key].formula, link.forms[form][key]
    return float(key_bits([formula], block.events, link.rounds, ONE, block.sifted, block.leak)) if formula else 0.0


def _price(offer: Link, form: int, key: int) -> float:
    proof = offer.forms[form][key].proof
    return 1 / proof.exponent if proof else 0.0
