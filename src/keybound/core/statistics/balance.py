"""Key bits that were not sent equally often. Only a balanced part of such rounds can be shown to be secret."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from keybound.core.errors import ResultWarning
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties, RowEvents
from keybound.core.statistics.intervals import IMPLAUSIBLE, clopper_pearson

UNEQUAL_BITS = "unequal-key-bits"
EQUAL_BITS_ASSUMED = "equal-key-bits-assumed"
SLIGHT = 0.99  # a balance that costs too little for a warning


class Balance(NamedTuple):
    weights: Sequence[arb]  # of the key rows, summing to 1
    share: arb  # of the key rounds that are left if every setting is cut down to the rarest
    by_design: bool = False
    warnings: tuple[ResultWarning, ...] = ()


def key_balance(parties: Parties, table: CountTable, key: Sequence[RowEvents]) -> Balance:
    """Return the balance by the design or, without one, by `sent` where that rules out equal probabilities."""
    equal = Balance([1 / arb(len(key))] * len(key), arb(1))
    if parties.schedule is not None:
        shares = parties.shares(list(parties.key_settings))
        if all(share.overlaps(1 / arb(len(shares))) for share in shares.values()):
            return equal
        weights = [sum((shares[setting] for setting in events.total.settings), arb(0)) for events in key]
        return Balance(weights, len(shares) * min(share.lower() for share in shares.values()), by_design=True)
    sent = [events.total.row.sent or 0 for events in key]
    if len(key) == 1 or not all(sent):
        return equal
    intervals = [clopper_pearson(pulses, sum(sent), IMPLAUSIBLE) for pulses in sent]
    if all(low <= 1 / len(key) <= high for low, high in intervals):
        return equal
    share = len(key) * arb(min(low for low, _ in intervals))
    finding = (
        f'{table.origin}, column "sent": the key states were not sent equally often, but from {min(sent):,} to '
        f"{max(sent):,} times."
    )
    message = f"{finding} So only a balanced {100 * float(share):.4g} % of the key rounds is taken to carry key."
    warnings = () if share > SLIGHT else (ResultWarning(UNEQUAL_BITS, message),)
    return Balance([arb(pulses) / sum(sent) for pulses in sent], share, warnings=warnings)
