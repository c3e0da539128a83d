"""Putting a loss profile's content into its study, since `verify` opens no other file."""

from pathlib import Path

from keybound.core import limits
from keybound.core.errors import printable
from keybound.core.files import read_bytes
from keybound.core.schema.channel import COLUMN_KEYS
from keybound.core.schema.values import replaced
from keybound.core.study.model import Study


def with_profile(study: Study) -> Study:
    """Return the study with the samples that its window needs in place of its loss profile's name."""
    channel = study.channel
    if channel.loss_profile is None:
        return study
    from keybound.lab.profile_columns import Named
    from keybound.lab.profile_samples import read_samples

    path = Path(channel.loss_profile)
    named = Named(channel.time_column, channel.loss_column, channel.transmittance_column)
    samples = read_samples(read_bytes(path, limits.COUNT_FILE_BYTES), printable(path.name), named, channel.window_s)
    spent = dict.fromkeys(("loss_profile", *COLUMN_KEYS))
    return replaced(study, channel=replaced(channel, loss_samples=samples, **spent))
