"""What is assumed of Bob's receiver or, with a relay, in its place."""

from collections.abc import Iterator

from keybound.core.assumptions import memory
from keybound.core.devices.receiver import Detectors
from keybound.core.schema.receiver import DETECTORS, Receiver, missing_port
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.dark_counts import credits_dark_counts
from keybound.core.study.setup import Setup

_DETECTORS_BEHAVE = (
    "Bob gives a double click within a basis a random bit. His detectors register each photon independently, have "
    "independent dark counts, have no {}, cannot be blinded, and leak nothing. Of a key round he announces only the "
    "basis and that it clicked: no finer time, and no mark for a double click."
)
_ONE_X = (
    "X has one threshold detector, X{}, and Bob discards its side peaks. Its efficiency is at least the probability "
    "that it registers a photon of any state in the interfering bin."
)


def sentences(setup: Setup, table: CountTable) -> Iterator[str]:
    if setup.parties.relay:
        yield _relay(setup, table)
        return
    yield _receiver(setup.parties.detectors, table)
    stated = setup.study.receiver or Receiver()
    if (missing := missing_port(stated)) is not None:
        yield _ONE_X.format(1 - missing)
    absent = "afterpulses" if stated.dead_time_rule else "memory (dead time, afterpulses)"
    yield _DETECTORS_BEHAVE.format("memory but as follows" if stated.afterpulse_probability else absent)
    yield from memory.sentences(setup.study)
    if credits_dark_counts(setup.study, setup.parties, table):
        yield (
            "Dark counts in X are credited. So the lowest stated probability is each detector's own, without stray "
            "light, the detectors are live in every round, and no more rounds or pulses are stated than were sent. "
            "Every round's result is counted: if any were dropped or still in flight, set finite.dropped_rounds."
        )


def _relay(setup: Setup, table: CountTable) -> str:
    schedule = setup.parties.schedule
    tagged = (
        schedule.tagged if schedule else setup.protocol.key_round != 1 or any(r.states and r.basis for r in table.rows)
    )
    tag = " The public coin that tags a round for key or for test is tossed only after the relay has announced it."
    return "The two senders' states are independent. The relay is untrusted." + tag * tagged


def _receiver(detectors: Detectors | None, table: CountTable) -> str:
    if detectors is None:
        untested = "; rows that are summed over bits cannot test this" * (not table.rows[0].states)
        return (
            "Receiver: Bob chooses his basis actively, and all his detectors are identical in efficiency and dark "
            f"counts, in every mode that Eve can use{untested}. If they are not, describe them under [receiver]."
        )
    stated = detectors.table
    text = "Receiver: Bob chooses his basis actively"
    if detectors.passive:
        text = "Receiver: a splitter chooses Bob's basis, and he discards clicks in both"
    if stated.key_basis is not None:
        text += f". It sends {stated.key_basis:g} of the light to Z"
        text += f", within {100 * (stated.key_basis_tolerance or 0):g} % of that"
    if stated.detection_ratio is not None:
        text += ". A photon is {:g} to {:g} times as likely to be registered in Z as in X".format(
            *stated.detection_ratio
        )
    else:
        values = ", ".join(f"{name} {value:g}" for name, value in (stated.efficiency or {}).items())
        ratios = f"in the ratios {values}" if values else "equal"
        text += (
            f". The detectors' efficiencies are {ratios}, each within {100 * (stated.efficiency_tolerance or 0):g} %"
        )
    text += ", for every polarisation, time, wavelength and direction that Eve can use. "
    if stated.dark_count_probability is None:
        return f"{text}Dark counts are equally likely in both bases."
    darks = {
        name: " to ".join(f"{end:g}" for end in dict.fromkeys(detectors.dark_counts(name)))
        for name in DETECTORS
        if name != f"X{detectors.missing_port}"
    }
    each = darks["Z0"] if len(set(darks.values())) == 1 else ", ".join(f"{name} {dark}" for name, dark in darks.items())
    return f"{text}Each detector's dark-count probability is {each}."
