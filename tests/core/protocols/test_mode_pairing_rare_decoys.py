"""With vanishingly rare decoys, Eve picks the partners of leaked rounds by their photon numbers."""

import math

import pytest

import keybound as kb
from keybound.core.balls import precise
from keybound.core.protocols.mode_pairing.deviation import deviation_budget
from keybound.core.study import setup as setups


@pytest.mark.parametrize(("decoy", "photons"), [(0.3, 1), (1.0, 3)])
def test_the_budget_covers_partners_whose_photons_favour_the_decoy(decoy, photons):
    epsilon, interval, means = 1e-13, 10**6, {"signal": 0.4, "decoy": decoy, "vacuum": 0.0}
    study = kb.Study(
        protocol="mode-pairing",
        source={"intensities": means, "alice": {"epsilon": epsilon}},
        postprocessing={"pairing_interval": interval},
    )
    parties = setups.parse(study).parties
    with precise:
        budget = float(deviation_budget(parties))

    def both_send(shares):
        weights = (float(share) * math.exp(-means[name]) * means[name] ** photons for name, share in shares.items())
        return (sum(weights) / math.factorial(photons)) ** 2

    # She pairs a leaked round with the next one that has these photons. The rounds between are sent as they really are.
    real, stand_in = both_send({"signal": 0.5, "vacuum": 0.5}), both_send(parties.analysed.by_round[0])
    gathered = epsilon * stand_in * (1 - (1 - real) ** interval) / real
    assert 1.5 * epsilon < gathered <= budget


def test_a_leaked_round_has_partners_on_both_sides():
    """With a decoy brighter than the signal only the interval limits a partner, before the round and after it."""
    study = kb.Study(
        protocol="mode-pairing",
        source={"intensities": {"signal": 0.4, "decoy": 1.0, "vacuum": 0.0}, "alice": {"epsilon": 1e-13}},
        postprocessing={"pairing_interval": 50},
    )
    with precise:
        assert float(deviation_budget(setups.parse(study).parties)) == pytest.approx(100 * 1e-13, rel=1e-12, abs=0)
