"""The table of probabilities that a protocol's channel model gives. Call it under `balls.precise`."""

from keybound.core.channel.detection import receiver_clicks
from keybound.core.channel.link import Link
from keybound.core.channel.pairing import paired_table
from keybound.core.channel.relay import bell_clicks, interference_clicks
from keybound.core.channel.simulated import simulated_table
from keybound.core.protocols.declaration import ChannelModel
from keybound.core.statistics.counts import CountTable
from keybound.core.statistics.events import Parties

_BY_SETTING = {"receiver": receiver_clicks, "bell-state relay": bell_clicks, "interferometer": interference_clicks}


def predicted(model: ChannelModel, link: Link, parties: Parties) -> CountTable:
    if model in _BY_SETTING:
        return simulated_table(_BY_SETTING[model](link, parties.senders), parties.schedule)
    return paired_table(link, parties)
