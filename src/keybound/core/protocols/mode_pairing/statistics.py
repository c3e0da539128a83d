"""The statistics of rounds that are paired after they clicked. Use them under `balls.precise`.

A round opens l candidate pairs, one with each of the next l rounds. Candidates take the place of pulses: a row's
probability is that a candidate with the row's settings becomes a pair, so it is at most 1.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from flint import arb

from keybound.core.devices.receiver import Basis
from keybound.core.devices.sender import Emitter, Pulse, Setting
from keybound.core.errors import InputError, quoted
from keybound.core.schema.schedule import own_probabilities
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import SIGNAL
from keybound.core.statistics.counts import CountRow, CountTable
from keybound.core.statistics.events import Event, Parties, RowEvents, Signals
from keybound.core.statistics.intervals import IMPLAUSIBLE, clopper_pearson
from keybound.core.statistics.schedule import Schedule

_STAND_IN = 0.125, 0.25, 0.625  # for the signal, the empty pulse, and all decoys: the rarest rows are the decoys'
_PER_CANDIDATE = (
    "A probability is that of any two rounds within pairing_interval becoming a pair, not a gain per pair. Give counts."
)


def empty_of(sender: Emitter) -> str:
    """Return the name of the intensity 0."""
    return next(name for name in sender.intensities if not sender.intensity(("0", name)))


class PairSchedule(Schedule):
    """The probability of each setting of a pair, from each sender's probabilities for one round.

    The empty pair stands in both bases, with a coin for its bit. Two lit X pairs are kept with the probability 2/M.
    """

    def __init__(
        self, senders: Sequence[Emitter], shares: Sequence[Mapping[str, float]], study: Tables, rounds: int | None
    ) -> None:
        self.rounds, self.tagged = rounds, False
        self.interval, self.slices = (
            study.postprocessing.pairing_interval or 1,
            study.postprocessing.phase_slices or 2,
        )
        self._senders, self._empty = senders, [empty_of(sender) for sender in senders]
        self.by_round = [
            {name: share / sum(map(arb, own.values()), arb(0)) for name, share in sorted(own.items())} for own in shares
        ]
        self.pulses = []
        for sender, own, empty in zip(senders, self.by_round, self._empty, strict=True):
            pulses: dict[Pulse, arb] = {}
            for name, share in own.items():
                pulses |= {(state, name): share * own[empty] / (1 + (name == empty)) for state in sender.key}
                pulses |= {(state, name): share * share / 2 for state in sender.test}
            self.pulses.append(pulses)

    def sends(self, setting: Setting) -> bool:
        """Return whether sifting keeps the setting. The doubly empty pair is counted once, in Z."""
        in_z = [state in sender.key for sender, (state, _) in zip(self._senders, setting, strict=True)]
        return super().sends(setting) and in_z[0] == in_z[1] and (in_z[0] or self.lit(setting) > 0)

    def lit(self, setting: Setting) -> int:
        """Return how many of the senders' pairs are not empty."""
        return sum(name != empty for (_, name), empty in zip(setting, self._empty, strict=True))

    def is_sliced(self, setting: Setting) -> bool:
        return self.lit(setting) == 2 and setting[0][0] not in self._senders[0].key

    def setting(self, setting: Setting) -> arb:
        if not self.sends(setting):
            return arb(0)
        return super().setting(setting) * (2 / arb(self.slices) if self.is_sliced(setting) else 1)

    def kept(self, basis: Basis | None) -> arb:
        """Return the candidates per round."""
        return arb(self.interval)


class PairedParties(Parties):
    """`sent` is what the senders do, and `analysed` is what the problem is stated for.

    They differ only without a schedule. The decoys are then vanishingly rare, and other probabilities stand in.
    """

    def __init__(self, signals: Signals, senders: Sequence[Emitter], study: Tables) -> None:
        schedule = study.finite or study.schedule
        if schedule is None:
            self.sent = PairSchedule(senders, [{SIGNAL: 1, empty_of(sender): 1} for sender in senders], study, None)
            self.analysed = PairSchedule(senders, list(map(_stand_in, senders)), study, None)
        else:
            shares = [own_probabilities(schedule, index)[1] or schedule.intensity_probabilities for index in (0, 1)]
            self.sent = self.analysed = PairSchedule(senders, shares, study, schedule.rounds)  # type: ignore[arg-type]
        self.key_intensities = (study.finite and study.finite.key_intensities) or (SIGNAL,)
        super().__init__(signals, senders, None, self.sent if schedule else None)

    @property
    def rate_unit(self) -> arb:
        return self.sent.kept("Z") * sum(map(self.sent.setting, self.key_settings), arb(0))

    def all_events(self, table: CountTable) -> list[RowEvents]:
        """Return the events, without the errors of empty pairs, whose bits are coins, and with no pair twice."""
        first = table.rows[0]
        if first.states or first.sent is not None:
            raise InputError(
                f"{table.origin}: a table of pairs has just the columns basis, alice_intensity, bob_intensity, "
                'detections and errors. Sum it over the bits, and leave out "sent": the rounds and probabilities '
                "under [finite] or [schedule] take its place."
            )
        rows: dict[object, CountRow] = {}
        for row in table.rows:
            lit = self.sent.lit(tuple(("0", name) for name in row.intensities))
            if lit < 2:
                row = replace(row, basis=row.basis if lit else "Z", values=(row.values[0], None))
            if rows.setdefault((row.basis, row.intensities), row).values != row.values:
                raise InputError(
                    f"{table.place(row)}: the doubly empty pair belongs to both bases, so its Z row and its X row "
                    "count the same pairs. Give the same number in both, or only one row."
                )
        pairs, rounds = sum(row.values[0] for row in rows.values()), self.sent.rounds
        if table.counted and rounds and 2 * pairs > rounds:
            raise InputError(f"{table.origin}: {pairs:,.0f} pairs need more than {rounds:,} rounds. Correct one.")
        found = super().all_events(replace(table, rows=tuple(rows.values())))
        self._require_enough_pulses(table, [events.total for events in found])
        return found

    def _require_enough_pulses(self, table: CountTable, totals: Sequence[Event]) -> None:
        """No pulse is in two pairs. Nothing else limits the table's scale, and the key grows with it."""
        rounds = self.sent.rounds or 1
        for index, (sender, shares) in enumerate(zip(self.senders, self.sent.by_round, strict=True)):
            used: dict[str | None, float] = defaultdict(float)
            for row, _, settings, _, observed in totals:
                candidates = self.sent.interval * float(sum(map(self.sent.setting, settings), arb(0)))
                own = row.intensities[index]
                for name in (own, own if row.basis == "X" else empty_of(sender)):
                    used[name] += observed if table.counted else observed * candidates
            for name, share in shares.items():
                least = used[name] * (1 - 1e-9)
                if table.counted:
                    least = clopper_pearson(min(used[name], rounds), rounds, IMPLAUSIBLE)[0]
                if least > share:
                    mend = "Correct the rounds or the probabilities." if table.counted else _PER_CANDIDATE
                    raise InputError(
                        f"{table.origin}: these pairs need more pulses of {quoted(name)} than "
                        f"{('Alice', 'Bob')[index]} sent. {mend}"
                    )


def _stand_in(sender: Emitter) -> dict[str, float]:
    signal, empty, decoys = _STAND_IN
    own = {SIGNAL: signal, empty_of(sender): empty}
    return {name: own.get(name) or decoys / (len(sender.intensities) - 2) for name in sender.intensities}
