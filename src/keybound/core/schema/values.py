"""The kinds of value that a study holds, each with the check that admits it."""

import cmath
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Annotated, Any, NoReturn, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from keybound.core import limits
from keybound.core.errors import quoted

V = TypeVar("V")
S = TypeVar("S", bound="Section")


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, table: Any) -> Any:
        """Take a word from a fixed list, such as "passive", in capitals too."""
        if not isinstance(table, dict):
            return table
        words = {key: item.lower() for key, item in table.items() if isinstance(item, str) and key in cls.model_fields}
        return table | {key: word for key, word in words.items() if word in _words(cls.model_fields[key].annotation)}

    def __dir__(self) -> list[str]:
        """Offer the table's keys for completion, without pydantic's own names."""
        return list(type(self).model_fields)


def _words(annotation: Any) -> list[str]:
    return [annotation] if isinstance(annotation, str) else [w for part in get_args(annotation) for w in _words(part)]


def replaced(section: S, **values: Any) -> S:
    """Return a copy with other values, which are not checked. It is for values that keybound itself supplies."""
    return BaseModel.model_copy(section, update=values)


class Table(dict[str, V]):
    """A dictionary that cannot be changed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a study is immutable: use Study.with_values")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (dict(self),)


class EntryError(ValueError):
    """A bad value inside a table; `names` lead to it."""

    def __init__(self, names: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.names = names


def number(low: float, high: float, *, ends: str = "[]") -> Callable[[Any], float]:
    """Return a check for a finite number between `low` and `high`; `ends` says which ends belong."""

    def check(value: Any) -> float:
        if getattr(value, "ndim", 0):
            raise ValueError("expected one number, not an array. For many values, use a sweep.")
        if isinstance(value, bool | str | complex) or not hasattr(value, "__float__"):
            raise ValueError(f"expected a number, not {quoted(value)}. Write it plainly, like 0.5 or 1e-6.")
        inside = (low <= value if ends[0] == "[" else low < value) and (
            value <= high if ends[1] == "]" else value < high
        )
        if not inside:
            raise ValueError(f"{quoted(value)} is out of range. Give a number in {ends[0]}{low:g}, {high:g}{ends[1]}.")
        return float(value)

    return check


def integer(low: int, high: int) -> Callable[[Any], int]:
    """Return a check for a whole number, which may be written as 1e10."""

    def check(value: Any) -> int:
        if not number(low, high)(value).is_integer():
            raise ValueError(f"{value} is not a whole number. Round it.")
        return int(value)

    return check


def name(value: Any) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str) or not 0 < len(value) <= 60 or value != value.strip() or not value.isprintable():
        raise ValueError(f"{quoted(value)} is no name. Use 1 to 60 printable characters, with no space at the ends.")
    return value


def file_name(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError(f'expected a file name in quotes, like "counts.csv", not {quoted(value)}.')
    return str(os.fspath(value))


def table(entry: Callable[[Any], V], most: int) -> Callable[[Any], Table[V]]:
    """Return a check for a table of at most `most` named entries."""

    def check(value: Any) -> Table[V]:
        if not isinstance(value, Mapping) or not value:
            raise ValueError("expected a table with at least one entry, like { name = value }.")
        if len(value) > most:
            raise ValueError(f"{len(value):,} entries exceed the limit of {most}.")
        entries = {}
        for key, item in value.items():
            try:
                entries[name(key)] = entry(item)
            except ValueError as error:
                raise EntryError((str(key), *getattr(error, "names", ())), str(error)) from None
        return Table(entries)

    return check


def by_state(entry: Callable[[Any], float]) -> Callable[[Any], float | Table[float]]:
    """Return a check for one number, or a table with a number for each state."""
    return lambda value: (
        table(entry, limits.STATES + limits.INTENSITIES)(value) if isinstance(value, Mapping) else entry(value)
    )


def listed(entry: Callable[[Any], V], least: int, most: int) -> Callable[[Any], tuple[V, ...]]:
    def check(value: Any) -> tuple[V, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(value, list | tuple | range) or not least <= len(value) <= most:
            size = least if least == most else f"{least} to {most:,}"
            raise ValueError(f"expected a list of {size} entries, in square brackets.")
        return tuple(entry(item) for item in value)

    return check


def ends(entry: Callable[[Any], float]) -> Callable[[Any], tuple[float, ...]]:
    """Return a check for a range, [low, high]."""

    def check(value: Any) -> tuple[float, ...]:
        low, high = both = listed(entry, 2, 2)(value)
        if low > high:
            raise ValueError(f"the range from {low:g} to {high:g} is empty. Write it as [low, high].")
        return both

    return check


def amplitude(value: Any) -> complex:
    try:
        result = complex(value.replace(" ", "").replace("i", "j") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        result = complex(math.nan)
    if isinstance(value, bool) or not cmath.isfinite(result) or max(abs(result.real), abs(result.imag)) > 1e6:
        raise ValueError(f'{quoted(value)} is no amplitude. Write a number, or a complex one as "0.6+0.8j".')
    return result


def ket(value: Any) -> tuple[complex, ...]:
    amplitudes = listed(amplitude, 1, limits.DIMENSION)(value)
    norm = math.hypot(*map(abs, amplitudes))
    if abs(norm - 1) > 0.01:
        raise ValueError(f"not a unit vector: its norm is {norm:.4g}. Give amplitudes whose squared moduli sum to 1.")
    return amplitudes


def plain(value: Any) -> Any:
    """Return the value as JSON and TOML hold it, without the keys that are not set."""
    if isinstance(value, (float, str)):
        return value
    if isinstance(value, Section) or is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    return value


probability = number(0, 1)
photons = number(0, limits.PHOTONS_PER_PULSE)
finite_number = number(-1e300, 1e300)

Probability = Annotated[float, PlainValidator(probability)]
OpenProbability = Annotated[float, PlainValidator(number(0, 1, ends="()"))]
SmallProbability = Annotated[float, PlainValidator(number(1e-100, 1, ends="[)"))]
Tolerance = Annotated[float, PlainValidator(number(0, 1, ends="[)"))]
FileName = Annotated[str, PlainValidator(file_name)]
Length = Annotated[float, PlainValidator(number(0, 1e5))]
Loss = Annotated[float, PlainValidator(number(0, 1000))]
Qubit = Annotated[tuple[complex, ...], PlainValidator(lambda value: ket(listed(amplitude, 2, 2)(value)))]
