"""The devices as the old formats describe them."""

from flint import arb

from keybound.core.devices.receiver import Detectors
from keybound.core.devices.sender import Emitter


class OldDetectors(Detectors):
    """Z is only compared with X."""

    @property
    def has_rest(self) -> bool:
        return False


class SecondEmitter(Emitter):
    """Format 2 gives each eigenvector of a mixed state its own ε."""

    shares_leak_budget = False


class FirstEmitter(SecondEmitter):
    """Format 1 splits no sector, shares no component between intensities, and adds ε and the Trojan light plainly."""

    many_photons = None
    trojan_premise = ", in modes of its own that the infidelity does not touch (this certificate adds the two plainly)"

    def shows_intensity(self, name: str) -> bool:
        return self.sender.side_channel != "state"

    def with_trojan_light(self, epsilon: arb) -> arb:
        if self.sender.isolation_db is not None:  # format 1 had no isolation to excuse
            return super().with_trojan_light(epsilon)
        return epsilon + self.trojan_intensity
