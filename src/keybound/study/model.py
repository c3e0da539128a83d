"""The tables and keys of a study. A key that is None was not given; `resolved` fills in the defaults."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, ValidationError

from keybound import limits
from keybound.study import values as v
from keybound.study.axes import Axes, Ranges
from keybound.study.messages import input_error
from keybound.study.values import Coherent, Length, Loss, OpenProbability, Probability, Section, SmallProbability

Protocol = Literal["bb84", "three-state", "prepare-and-measure", "coherent-mdi", "mdi", "twin-field"]
RELAY_PROTOCOLS = ("coherent-mdi", "mdi", "twin-field")
ByState = float | Mapping[str, float]
FileName = Annotated[str, PlainValidator(v.file_name)]


class Sender(Section):
    """What one sender emits."""

    delta: Annotated[float, PlainValidator(v.number(-math.pi, math.pi, ends="()"))] | None = None
    epsilon: Annotated[ByState, PlainValidator(v.by_state(v.probability))] | None = None
    trojan_intensity: Annotated[float, PlainValidator(v.photons)] | None = None
    intensity: Annotated[float, PlainValidator(v.number(0, limits.PHOTONS_PER_PULSE, ends="(]"))] | None = None
    intensities: (
        Annotated[Mapping[str, ByState], PlainValidator(v.table(v.by_state(v.photons), limits.INTENSITIES))] | None
    ) = None
    intensity_tolerance: Annotated[float, PlainValidator(v.number(0, 1, ends="[)"))] | None = None
    omega: Annotated[float, PlainValidator(v.number(-100, 100))] | None = None
    states: (
        Annotated[Mapping[str, tuple[complex, ...] | Coherent], PlainValidator(v.table(v.state, limits.STATES))] | None
    ) = None
    key: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 2, 2))] | None = None
    test: Annotated[tuple[str, ...], PlainValidator(v.listed(v.name, 1, 2))] | None = None


class Source(Sender):
    """The source. With a relay it describes both senders, and `alice` and `bob` hold what differs."""

    photon_cutoff: Annotated[int, PlainValidator(v.integer(1, limits.PHOTON_CUTOFF))] | None = None
    alice: Sender | None = None
    bob: Sender | None = None


class Bases(Section):
    """Bob's two measurements, each by the ket of its outcome 0."""

    Z: v.Qubit
    X: v.Qubit


class Channel(Section):
    """The model that predicts the statistics."""

    distance_km: Length | None = None
    loss_db: Loss | None = None
    alice_distance_km: Length | None = None
    bob_distance_km: Length | None = None
    alice_loss_db: Loss | None = None
    bob_loss_db: Loss | None = None
    attenuation_db_per_km: Loss | None = None
    detector_efficiency: Probability = 0.73
    dark_count_probability: Probability = 1e-8
    misalignment: Probability = 0.0
    bob_bases: Bases | None = None


class Postprocessing(Section):
    error_correction_inefficiency: Annotated[float, PlainValidator(v.number(1, 100))] = 1.16


class Data(Section):
    """Measured statistics: a count file, or its text in `counts`."""

    file: FileName | None = None
    counts: str | None = None
    failure_probability: SmallProbability = 1e-10
    sheet: Annotated[str, PlainValidator(v.name)] | None = None
    columns: Annotated[Mapping[str, str], PlainValidator(v.table(v.name, 40))] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None


class Finite(Section):
    """The design of a finite run."""

    rounds: Annotated[int, PlainValidator(v.integer(1, limits.PULSES))]
    alice_key_basis: OpenProbability = 0.9
    bob_key_basis: OpenProbability = 0.9
    key_round: OpenProbability | None = None
    discard: OpenProbability = 0.02
    intensity_probabilities: (
        Annotated[Mapping[str, float], PlainValidator(v.table(v.number(0, 1, ends="(]"), limits.INTENSITIES))] | None
    ) = None
    secrecy: SmallProbability = 1e-10
    correctness: SmallProbability = 1e-15
    leaked_bits: Annotated[float, PlainValidator(v.number(0, 1e30))] | None = None
    prediction: FileName | None = None


class Study(Section):
    """A study, typed and immutable. Its arguments are the tables of a study file, as dictionaries."""

    protocol: Protocol
    source: Source = Source.model_construct()
    channel: Channel = Channel.model_construct()
    postprocessing: Postprocessing = Postprocessing.model_construct()
    data: Data | None = None
    finite: Finite | None = None
    sweep: Axes | None = None
    optimize: Ranges | None = None

    def __init__(self, /, **tables: Any) -> None:
        from keybound.study.rules import check_rules

        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise input_error(error, Study) from None
        check_rules(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the study as JSON and TOML hold it; `Study(**study.to_dict())` gives it back."""
        tables: dict[str, Any] = v.plain(self)
        return tables

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """Return a copy with dotted keys set, such as {"channel.distance_km": 50}. None removes a key."""
        from keybound.study.keys import with_values

        return with_values(self, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.to_dict(),)


def _rebuild(tables: dict[str, Any]) -> Study:
    return Study(**tables)
