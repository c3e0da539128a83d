"""A study of one sender with Z and X exchanged. Its key is the X key of the real one."""

import copy
from dataclasses import replace

from keybound.core.balls import precise
from keybound.core.devices.receiver import OTHER_BASIS, Detectors
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties
from keybound.core.study.setup import Setup


@precise
def mirrored_setup(setup: Setup) -> Setup:
    """Return the set-up whose key states are the two test states, and whose key basis is Bob's X. Its ω is open."""
    (alice,), parties = map(copy.copy, setup.senders), setup.parties
    assert parties.schedule is not None
    alice.key, alice.test = alice.test, alice.key
    alice.names = (*alice.key, *(name for name in alice.names if name not in alice.key))
    detectors = parties.detectors and Detectors(parties.detectors.table, mirrored=True)
    mirrored = Parties(parties.signals, [alice], detectors, parties.schedule.mirrored())
    mirrored.mirrored = True
    return replace(setup, parties=mirrored, omegas=(None,))


def mirrored_table(table: CountTable) -> CountTable:
    return replace(table, rows=tuple(replace(row, basis=row.basis and OTHER_BASIS[row.basis]) for row in table.rows))
