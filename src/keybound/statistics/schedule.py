"""How often a finite run uses each setting, and what its count table tallies. Call these under `balls.precise`."""

from collections.abc import Sequence
from typing import TypeAlias

from flint import arb

from keybound.errors import InputError
from keybound.proof.finite import Tally
from keybound.proof.intervals import clopper_pearson
from keybound.sources import Setting
from keybound.statistics.counts import Basis, CountTable
from keybound.statistics.coverage import key_rows
from keybound.statistics.events import Cell, Event, Readout
from keybound.study.model import Finite

Cells: TypeAlias = tuple[Cell, ...]

_IMPLAUSIBLE = 1e-12  # the chance, for each row, that an honest run is refused


class Schedule:
    """The design probabilities of a run. Observed frequencies never stand in for them."""

    def __init__(self, finite: Finite, readout: Readout) -> None:
        self.finite, self.readout = finite, readout

    def setting(self, setting: Setting) -> arb:
        """Return the probability that the senders choose this setting in a round."""
        finite, probability = self.finite, arb(1)
        key_shares = finite.alice_key_basis, finite.bob_key_basis
        for sender, key_share, (state, intensity) in zip(self.readout.senders, key_shares, setting, strict=False):
            probability *= arb(key_share) / 2 if state in sender.key else (1 - arb(key_share)) / (len(sender.names) - 2)
            if shares := finite.intensity_probabilities:
                probability *= shares[intensity or ""] / sum(map(arb, shares.values()), arb(0))
        return probability

    def kept(self, basis: Basis) -> arb:
        """Return the probability that a round is not discarded, and has this basis of Bob's or this tag."""
        key_share = arb(self.finite.key_round or self.finite.bob_key_basis)
        return (1 - arb(self.finite.discard)) * (key_share if basis == "Z" else 1 - key_share)

    def share(self, event: Event, basis: Basis) -> arb:
        """Return the probability that a round belongs to the event's row. A row's settings are equally likely."""
        return self.kept(basis) * self.setting(event.cells[0][0]) * event.settings if event.cells else arb(0)

    def tally(self, table: CountTable) -> Tally:
        """Return the table's counts or, for exact probabilities, the expected ones."""
        rows = self.readout.all_events(table)
        expected = table.rows[0].sent is None
        if not expected:
            self._check_plausible(table, [events.total for events in rows])

        def count(event: Event, basis: Basis) -> arb:
            return self.share(event, basis) * self.finite.rounds * event.observed if expected else arb(event.observed)

        key = key_rows(self.readout, table, rows)
        return Tally(
            tests=[count(event, "X") for event in tested_events(self.readout, table)],
            sifted=sum((count(events.total, "Z") for events in key), arb(0)),
            bit_errors=sum((count(events.errors, "Z") for events in key if events.errors), arb(0)),
            expected=expected,
        )

    def _check_plausible(self, table: CountTable, totals: Sequence[Event]) -> None:
        rounds = self.finite.rounds
        if table.from_ratios:
            raise InputError(
                f"{table.origin}: a finite key needs the counts themselves, since a rounded gain or QBER could add to "
                'it. Give the columns "detections" and "errors".'
            )
        for event in totals:
            row, sent = event.row, event.row.sent or 0
            if row.basis is None:
                raise InputError(
                    f'{table.origin}: a finite run with a relay needs the column "basis", which holds each round\'s '
                    "tag: Z for key rounds and X for test rounds. `keybound simulate --pulses` writes a template."
                )
            share = float(self.share(event, row.basis))
            low, high = clopper_pearson(min(sent, rounds), rounds, _IMPLAUSIBLE)
            if sent > rounds or not low <= share <= high:
                raise InputError(
                    f'{table.place(row)}, column "sent": {sent:,} pulses are implausible, since finite.rounds and the '
                    f"probabilities under [finite] give about {share * rounds:,.0f}. Rounds include the discarded "
                    'ones and "sent" does not. Correct [finite] to the run\'s real design.'
                )
        if sum(event.row.sent or 0 for event in totals) > rounds:
            raise InputError(f'{table.origin}, column "sent": its sum exceeds finite.rounds = {rounds:,}. Correct one.')


def tested_events(readout: Readout, table: CountTable) -> list[Event]:
    """Return the events that test rounds count. They exclude each other."""
    return [
        event
        for events in readout.all_events(table)
        if events.total.row.basis != "Z"
        for event in events.parts or [events.total]
        if event.cells
    ]
