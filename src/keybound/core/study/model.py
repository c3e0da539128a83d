"""A study that has passed every check."""

import reprlib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError

from keybound.core.display import html_table
from keybound.core.schema import values as v
from keybound.core.schema.keys import assign
from keybound.core.schema.messages import input_error
from keybound.core.schema.sections import Tables
from keybound.core.study.rules import check_rules

_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxdict, _SHORT.maxlist, _SHORT.maxstring = 3, 8, 4, 40


class Study(Tables):
    """A study, typed and immutable. Its arguments are the tables of a study file, as dictionaries."""

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**{name: _as_given(table) for name, table in tables.items()})
        except ValidationError as error:
            raise input_error(error, Study) from None
        check_rules(self)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """Return a copy with dotted keys set, such as {"channel.distance_km": 50}. None removes a key."""
        return Study(**assign(self.to_dict(), values))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with whole tables replaced. Unlike pydantic's own, it is checked."""
        return type(self)(**vars(self) | dict(update or {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"Study({', '.join(f'{name}={_SHORT.repr(table)}' for name, table in _stated(self).items())})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        tables = {name: table for name, table in _stated(self).items() if isinstance(table, dict)}
        rows = [(f"{name}.{key}", _SHORT.repr(item)) for name, table in tables.items() for key, item in table.items()]
        return html_table(f"Study of {self.protocol}", rows)

    def __dir__(self) -> list[str]:
        """Leave pydantic's methods out of tab completion."""
        return [*type(self).model_fields, "to_dict", "with_values"]


def _stated(section: v.Section) -> dict[str, Any]:
    """Return a table without the keys that have their defaults."""
    defaults = {key: field.default for key, field in type(section).model_fields.items()}
    return {
        key: _stated(value) if isinstance(value, v.Section) else v.plain(value)
        for key, value in vars(section).items()
        if value is not None and value != defaults[key]
    }


def _as_given(table: Any) -> Any:
    """Return a table with every model in it taken apart. Pydantic would trust one, and copies of one go unchecked."""
    if isinstance(table, v.Section):
        return v.plain(table)
    if isinstance(table, dict):
        return {key: v.plain(item) if isinstance(item, v.Section) else item for key, item in table.items()}
    return table


def _rebuild(tables: dict[str, Any]) -> Study:
    return Study(**tables)
