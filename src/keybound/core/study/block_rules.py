"""Rules for a run that is one block of a running link."""

from collections.abc import Sequence

from keybound.core.errors import refuse
from keybound.core.protocols.declaration import Protocol
from keybound.core.schema.sections import Tables
from keybound.core.schema.source import Sender


def needs_fixed_rounds(protocol: Protocol, senders: Sequence[Sender]) -> bool:
    """Return whether the proof needs a number of rounds that is fixed beforehand."""
    return not protocol.may_stop or any(sender.correlation_length for sender in senders)


def check_blocks(study: Tables, protocol: Protocol, senders: Sequence[Sender]) -> None:
    """Raise InputError unless the study gives a block's size once, in a way that its proof allows."""
    finite = study.finite
    if finite is None:
        if study.plan:
            refuse("plan", "a plan is for blocks of finite length. Add a [finite] table, with sifted_bits or rounds.")
        return
    if finite.rounds and finite.sifted_bits:
        refuse("finite.sifted_bits", "rounds already gives the run's length. Keep one of the two.")
    if finite.sifted_bits and needs_fixed_rounds(protocol, senders):
        whose = "correlated pulses" if protocol.may_stop else study.protocol
        refuse("finite.sifted_bits", f"the proof for {whose} needs a fixed number of rounds. Give finite.rounds.")
    if finite.sifted_bits and (study.channel.loss_profile or study.channel.loss_samples):
        refuse("finite.sifted_bits", "a loss profile lasts a fixed time. Give its rounds as finite.rounds.")
