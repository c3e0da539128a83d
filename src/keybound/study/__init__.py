"""The study: what the user states about source, channel and data, as plain immutable values."""

from keybound.study.keys import get_value, is_integer_key, parse_assignment, require_numeric_key, with_values
from keybound.study.loading import load
from keybound.study.model import Study

__all__ = ["Study", "get_value", "is_integer_key", "load", "parse_assignment", "require_numeric_key", "with_values"]
