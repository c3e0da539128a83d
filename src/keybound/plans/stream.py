"""Blocks that come one at a time, as JSON lines or as dictionaries. Each gets one answer, whatever is wrong with it."""

from collections.abc import Mapping
from typing import Any

from keybound.core.errors import InputError, ResultWarning
from keybound.core.plan.checking import Plan
from keybound.core.schema.data import Data
from keybound.plans.lines import BlockReader, block_name, decoded
from keybound.plans.recent import Recent
from keybound.plans.serving import Server
from keybound.plans.sums import Sums

REMEMBERED = 10_000  # names, among which a repeat is recognised


class Stream:
    """Call it with a block, as a dictionary or a line of JSON, and it returns the answer as a dictionary."""

    def __init__(self, plan: Plan, data: Data) -> None:
        self.plan, self.blocks, self.key_bits = plan, 0, 0
        self._server, self._names, self._sums = Server(plan), Recent(REMEMBERED), Sums(plan, data, REMEMBERED)
        self._reader = BlockReader(plan.setup.vocabulary, data)

    def __call__(self, entry: Mapping[str, Any] | str | bytes) -> dict[str, Any]:
        name = None
        self.blocks += 1
        try:
            fields = decoded(entry) if isinstance(entry, str | bytes) else entry
            if not isinstance(fields, dict | Mapping):
                raise InputError('expected an object, like {"block": "17", "rounds": 1e10, "counts": [...]}.')
            name = block_name(fields.get("block"))
            if str(name) in self._names:
                raise InputError("an earlier block had this name, and has had its answer. Give each its own name.")
            answer = self._server.answer(block := self._reader.block(fields))
            if answer.error:
                raise InputError(answer.error)
        except InputError as error:
            return {"block": name, "key_bits": 0, "error": str(error)}
        self._names.add(str(name))
        self._sums.add(block, answer.rounds or 0)
        self.key_bits += sum(answer.keys)
        found = {"block": name, **answer.key_fields(self._server.both_bases)}
        for field in ("forecast", "reason", "warnings"):
            if value := getattr(answer, field):
                found[field] = value
        return found

    def check(self) -> list[ResultWarning]:
        """Check the sum of the blocks so far, as `rate` checks counts. Raises ConflictError if it is impossible."""
        return self._sums.check()
