"""The assumptions that a result rests on, in words that the device's owner can check.

Each part yields its sentences. `own` holds, by topic, those of a protocol that replace the usual ones.
"""

from keybound.core.assumptions import receiver, run, source, statistics
from keybound.core.statistics.counts import CountTable
from keybound.core.study.setup import Setup


def assumptions(setup: Setup, table: CountTable, *, after: bool) -> tuple[str, ...]:
    """Return the sentences. `after` says whether a finite run's proof was chosen after its counts."""
    own = setup.protocol.premises(setup.parties) if setup.protocol.premises else {}
    return (
        *source.sentences(setup, table, own),
        *receiver.sentences(setup, table),
        *statistics.sentences(setup, table, own),
        *run.sentences(setup, own, after=after),
    )
