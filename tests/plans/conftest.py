import pytest

import keybound as kb
from tests.plans.links import STORED


@pytest.fixture(scope="session")
def plan():
    """The example's plan for blocks of 1e6 bits, with summed rows and rows by state, as a release wrote it."""
    return kb.verify(STORED)
