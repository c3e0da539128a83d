"""Rules that tie a study's tables together. A key that the protocol cannot use is an error, never ignored."""

from functools import partial
from operator import attrgetter

from keybound.core import limits
from keybound.core.errors import refuse
from keybound.core.protocols import PROTOCOLS, protocol_named
from keybound.core.schema.channel import check_channel
from keybound.core.schema.data import check_data
from keybound.core.schema.receiver import check_clock, check_receiver
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import senders_of, state_names
from keybound.core.schema.values import replaced
from keybound.core.study.block_rules import check_blocks
from keybound.core.study.combinations import check_combinations
from keybound.core.study.schedule_rules import check_key_bases, check_schedule
from keybound.core.study.sender_rules import check_sender


def check_rules(study: Tables) -> None:
    """Raise InputError unless the study's keys fit together."""
    protocol = protocol_named(study.protocol)
    relay = protocol.senders == 2
    for who in ("alice", "bob"):
        if getattr(study.source, who) is not None and not relay:
            refuse(f"source.{who}", f"{study.protocol} has one sender. Put these keys under [source].")
    senders, settings = senders_of(study.source, protocol.senders), 1
    for who, sender in zip(("alice", "bob"), senders, strict=False):
        if sender.intensity is None and {"source.intensity", f"source.{who}.intensity"} & set(study.optimize or ()):
            sender = replaced(sender, intensity=1.0)  # the search will supply it
        if protocol.rules:
            protocol.rules.check_sender(sender, partial(_place, study, who))
        check_sender(study.protocol, sender, partial(_place, study, who))
        states, intensities = len(state_names(sender, protocol.states)), len(sender.intensities or ())
        settings *= states + intensities if protocol.signals.test_pulses else states * (intensities or 1)
    if settings > limits.SETTINGS:
        refuse("source", f"{settings:,} settings exceed the limit of {limits.SETTINGS:,}. Use fewer intensities.")
    randomised = {sender.intensities is not None for sender in senders}
    if len(randomised) > 1:
        refuse("source.intensities", "only one sender has intensities. Give them for both, or for neither.")
    if study.source.photon_cutoff is not None and randomised == {False}:
        refuse("source.photon_cutoff", "a source without intensities has no photon cutoff. Remove it.")
    check_channel(study.channel, study.protocol, relay=relay)
    check_blocks(study, protocol, senders)
    if study.finite and not study.finite.rounds:
        if not study.finite.sifted_bits:
            _require_pass(study)
        study = replaced(study, finite=replaced(study.finite, rounds=1))  # the other rules hold for any number
    if study.receiver and relay:
        refuse("receiver", f"in {study.protocol} the detectors are Eve's, and need no description. Remove the table.")
    if study.receiver:
        check_receiver(study.receiver, measured=study.data is not None)
        check_clock(study.receiver, study.channel.clock_hz)
    for who, sender in zip(("alice", "bob"), senders, strict=False):
        check_combinations(study, sender, partial(_place, study, who))
    if study.data:
        check_data(study.data)
    if study.finite:
        check_key_bases(study.finite, protocol, senders[0])
    if study.finite and study.schedule:
        refuse("schedule", "[finite] takes the same keys. Move them there, and remove [schedule].")
    _refuse_keys_of_others(study)
    if protocol.rules:
        protocol.rules.check_schedule(study, senders)
    else:
        check_schedule(study, protocol, senders)


def _require_pass(study: Tables) -> None:
    channel = study.channel
    if study.data or not (channel.clock_hz and (channel.loss_profile or channel.loss_samples)):
        refuse(
            "finite.rounds",
            "missing. Add this key or, for a block that stops at a size, sifted_bits. Only the forecast of a loss "
            "profile takes it from clock_hz.",
        )


def _refuse_keys_of_others(study: Tables) -> None:
    for rules in (other.rules for name, other in PROTOCOLS.items() if other.rules and name != study.protocol):
        for place in rules.own_keys:
            if attrgetter(place)(study) is not None:
                refuse(place, f"{study.protocol} {rules.others_lack}. Remove it.")


def _place(study: Tables, who: str, key: str) -> str:
    own = getattr(study.source, who)
    return f"source.{who}.{key}" if getattr(own, key, None) is not None else f"source.{key}"
