"""The JSON Schema admits what a study admits, and catches the usual slips."""

import json
import math
import tomllib
from typing import Annotated

import pytest
from jsonschema import Draft7Validator
from pydantic import PlainValidator, TypeAdapter, ValidationError

from keybound import examples
from keybound.core.schema import values as v
from keybound.core.schema.messages import subtable
from keybound.core.schema.sections import Tables
from keybound.lab import schema

SCHEMA = json.loads(json.dumps(schema.study_schema(), allow_nan=False))
VALIDATOR = Draft7Validator(SCHEMA)
BB84 = 'protocol = "bb84"\n'
RARER_FORMS = """
[source]
epsilon = { H = 1e-6, V = 0 }
key = [0, "V"]
states = { H = { bloch = [0, 0, 1] }, V = { density = [[0, 0], [0, 1]] }, D = [0.6, "0.8j"] }
[receiver]
efficiency = { Z0 = 0.2, Z1 = 0.18, X0 = 0.21, X1 = 0.19 }
dark_count_probability = { Z0 = [0, 1e-6], Z1 = 0, X0 = 0, X1 = 0 }
[data]
counts = [{ basis = "Z", gain = 0.1, qber = 0.01 }]
labels.basis = { Z = "HV", X = ["DA", 1] }
[finite]
rounds = 1e10
probabilities = { Z = { signal = 0.5 }, X = 0.5 }
[sweep]
channel.distance_km = { start = 0, stop = 10, step = 5 }
"""


def keys(model=Tables, part=SCHEMA):
    for key, field in model.model_fields.items():
        yield key, field, part["properties"][key]
        if inner := subtable(model, key):
            yield from keys(inner, part["properties"][key])


def test_it_is_a_schema_with_a_line_on_every_key():
    Draft7Validator.check_schema(SCHEMA)
    assert all(0 < len(part["description"]) <= 120 for _, _, part in keys())
    assert SCHEMA["properties"]["channel"]["properties"]["detector_efficiency"]["default"] == 0.73


@pytest.mark.parametrize("name", examples.names())
def test_every_example_validates(name):
    VALIDATOR.validate(tomllib.loads(examples.text(name)))


def test_rarer_forms_validate():
    Tables(**(tables := tomllib.loads(BB84 + RARER_FORMS)))
    VALIDATOR.validate(tables)


@pytest.mark.parametrize(
    "text",
    [
        "",
        'protocol = "bb48"',
        BB84 + "distance_km = 5",
        BB84 + "source.epsilom = 0",
        BB84 + "source.epsilon = 2",
        BB84 + 'source.epsilon = "1e-6"',
        BB84 + "source.intensities = [0.5, 0.1]",
        BB84 + "source.intensities = { signal = -1 }",
        BB84 + "source.photon_cutoff = 2.5",
        BB84 + 'source.key = ["H"]',
        BB84 + "source.states.H = { bloch = [0, 1] }",
        BB84 + "source.alice.photon_cutoff = 2",
        BB84 + "channel.detector_efficiency = 73",
        BB84 + 'receiver.basis_choice = "splitter"',
        BB84 + "receiver.efficiency = { Z0 = 0.2 }",
        BB84 + "finite.secrecy = 2",
        BB84 + "finite = { rounds = 1e9, alice_key_basis = 1 }",
        BB84 + 'data.decimal_mark = ";"',
        BB84 + 'optimize."source.delta" = [0]',
    ],
)
def test_mistakes_do_not(text):
    assert not VALIDATOR.is_valid(tomllib.loads(text))


def test_every_range_is_that_of_the_check_itself():
    ranges = [(field, part) for _, field, part in keys() if part.get("type") in ("number", "integer")]
    assert len(ranges) > 40
    for field, part in ranges:
        check = TypeAdapter(field.rebuild_annotation())
        ends = [float(end) for word, end in part.items() if word.endswith("imum")]
        for value in [near for end in ends for near in (end, *(math.nextafter(end, to) for to in (-1e99, 1e99)))]:
            try:
                accepted = check.validate_python(value) is not None
            except ValidationError:
                accepted = False
            assert Draft7Validator(part).is_valid(value) == accepted


def test_a_new_key_needs_no_edit():
    class New(v.Section):
        jitter_s: v.Probability | None = None
        odd: Annotated[int, PlainValidator(lambda value: len(value))] = 0

    jitter, odd = schema._section(New, ("new",))["properties"].values()
    assert jitter == {"description": "Jitter s.", "type": "number", "minimum": 0, "maximum": 1}
    assert Draft7Validator(odd).is_valid("anything")
