"""Loss against time, from a file."""

from keybound.core.study.model import Study


def with_profile(study: Study) -> Study:
    """Return the study with the content of its loss profile written into it."""
    return study
