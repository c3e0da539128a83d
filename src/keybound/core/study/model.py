"""A study that has passed every check."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError

from keybound.core.study.rules import check_rules
from keybound.core.tables import values as v
from keybound.core.tables.keys import assign
from keybound.core.tables.messages import input_error
from keybound.core.tables.whole import Tables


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


def _as_given(table: Any) -> Any:
    """Return a table with every model in it taken apart. Pydantic would trust one, and copies of one go unchecked."""
    if isinstance(table, v.Section):
        return v.plain(table)
    if isinstance(table, dict):
        return {key: v.plain(item) if isinstance(item, v.Section) else item for key, item in table.items()}
    return table


def _rebuild(tables: dict[str, Any]) -> Study:
    return Study(**tables)
