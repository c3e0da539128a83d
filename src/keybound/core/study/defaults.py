"""Filling in every default that a study's protocol uses."""

from typing import Any, TypeVar

from keybound.core.protocols import protocol_named
from keybound.core.schema.channel import channel_defaults, rounds_of_pass
from keybound.core.schema.schedule import ScheduleTable, own_probabilities
from keybound.core.schema.source import Sender, senders_of
from keybound.core.schema.values import Section, replaced
from keybound.core.study.model import Study

S = TypeVar("S", bound=Section)


def senders(study: Study) -> tuple[Sender, ...]:
    """Return Alice, and for a relay Bob too."""
    return senders_of(study.source, protocol_named(study.protocol).senders)


def with_defaults(study: Study) -> Study:
    """Return the study of one point, with every default written out that does not depend on its statistics."""
    protocol, everyone = protocol_named(study.protocol), senders(study)
    source: dict[str, Any] = {"epsilon": 0.0}
    if all(sender.isolation_db is None for sender in (study.source, *everyone)):
        source["trojan_intensity"] = 0.0
    if all(sender.states is None for sender in everyone):
        source |= {key: 0.0 for key in ("omega", "delta") if key not in protocol.unused}
    if everyone[0].intensities and "intensity_tolerance" not in protocol.unused:
        source["intensity_tolerance"] = 0.0
    tables: dict[str, Any] = {
        "source": _filled(study.source, source),
        "channel": _filled(study.channel, channel_defaults(study.channel)),
    }
    for place, default in protocol.rules.own_keys.items() if protocol.rules else ():
        name, key = place.split(".")
        tables[name] = _filled(tables.get(name, getattr(study, name)), {key: default})
    if study.receiver and study.data is None:
        tables["receiver"] = _filled(study.receiver, {"dark_count_probability": study.channel.dark_count_probability})
    for name, schedule in (("finite", study.finite), ("schedule", study.schedule)):
        if schedule is not None:
            tables[name] = _filled(_without_unused(study, schedule), {"key_round": protocol.key_round, "discard": 0.0})
    if study.finite and not (study.finite.rounds or study.finite.sifted_bits):
        tables["finite"] = _filled(tables["finite"], {"rounds": rounds_of_pass(study.channel)})
    if study.plan and tables["finite"].dropped_rounds is None:
        tables["finite"] = replaced(tables["finite"], dropped_rounds=True)
    return replaced(study, **tables, plan=None, sweep=None, optimize=None)


def _without_unused(study: Study, schedule: ScheduleTable) -> ScheduleTable:
    """Drop the default of a basis probability that something else replaces."""
    passive = study.receiver is not None and study.receiver.basis_choice == "passive"
    unchosen = not protocol_named(study.protocol).chooses_bases
    by_pulse = [unchosen or own_probabilities(schedule, index)[1] is not None for index in range(len(senders(study)))]
    unused = zip(("alice_key_basis", "bob_key_basis"), (*by_pulse, passive), strict=False)
    return replaced(schedule, **{key: None for key, drop in unused if drop})


def _filled(table: S, defaults: dict[str, Any]) -> S:
    return replaced(table, **{key: value for key, value in defaults.items() if getattr(table, key) is None})
