"""A key length for each block of a log that is over, each by a proof of its own that is chosen after its counts."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

import keybound
from keybound.core.errors import InputError, KeyboundError
from keybound.core.plan.block import Block, label, table_of
from keybound.core.protocols import protocol_named
from keybound.core.schema.data import CERTIFIED_KEYS, Data
from keybound.core.schema.values import plain, replaced
from keybound.core.statistics.counts import check_table
from keybound.core.study.block_rules import needs_fixed_rounds
from keybound.core.study.defaults import senders
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.counts.log import LoggedBlock, read_log
from keybound.plans.answers import Answer, rounds_of, stated_leak
from keybound.plans.ledger import open_ledger
from keybound.plans.logs import Entry, Keys
from keybound.plans.sums import doubts_bases, with_key_errors
from keybound.rates.certified import certified
from keybound.sweeps.processes import Processes, usable_cores

_SUBMITTED = 256  # blocks at a time, for an executor of unknown size
_FOR_ANY_BLOCK = 10**15


def proved_log(
    study: Study,
    data: Data,
    output: Path | None,
    executor: Executor | None,
    jobs: int | None,
    progress: Callable[[int, int], object],
) -> Keys:
    """Return each block's key. With `output`, rows go there as they finish, and those in it are not computed again."""
    if study.finite is None:
        raise InputError("finite: missing. A block's key needs a [finite] table, with the link's probabilities.")
    if study.optimize:
        raise InputError("optimize: the log was made with one design. State its values, and remove [optimize].")
    options = {key: value for key, value in plain(data).items() if key in CERTIFIED_KEYS and key != "file"}
    study = replaced(study, sweep=None, data=None)
    names = parse(study.with_values({"finite.rounds": _FOR_ANY_BLOCK, "data": options})).vocabulary
    logged, warnings = read_log(data, names)
    _mark_missing_rows(logged)
    with open_ledger(study, options, logged, output) as ledger:
        missing = [found for found in logged if not ledger.has(found)]
        progress(done := len(logged) - len(missing), len(logged))
        for found, answer in _answers(study, options, missing, executor, jobs):
            ledger.add(found, answer)
            progress(done := done + 1, len(logged))
    assert study.finite is not None
    return Keys([Entry(found.name, found.time, ledger.answer(found)) for found in logged], study.finite, warnings)


def _mark_missing_rows(logged: Sequence[LoggedBlock]) -> None:
    """A proof could do without some rows. But one that most blocks have is more likely lost than left out."""
    sound = [found for found in logged if not found.error]
    rows = [dict.fromkeys(row for row, _ in found.block.slots) for found in sound]
    usual = [row for row, count in Counter(row for own in rows for row in own).items() if 2 * count >= len(sound)]
    for found, own in zip(sound, rows, strict=True):
        if (row := next((row for row in usual if row not in own), None)) is not None:
            found.error = f'the row "{label(row)}" is missing. Give every row, with 0 if nothing was counted.'


def _answers(
    study: Study, options: dict[str, float], blocks: Sequence[LoggedBlock], executor: Executor | None, jobs: int | None
) -> Iterator[tuple[LoggedBlock, Answer]]:
    yield from ((found, Answer(error=found.error)) for found in blocks if found.error)
    waiting, pending = (found for found in blocks if not found.error), dict[Future[Answer], LoggedBlock]()
    workers = jobs or (usable_cores() if executor is None else _SUBMITTED)
    with Processes(workers, [__name__]) if executor is None else nullcontext(executor) as pool:
        try:
            while True:
                for found in islice(waiting, workers * (1 + (executor is None)) - len(pending)):
                    pending[pool.submit(block_answer, keybound.__version__, study, options, found.block)] = found
                if not pending:
                    return
                for future in wait(pending, timeout=1, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), _outcome(future)
        finally:
            for future in pending:
                future.cancel()


def _outcome(future: Future[Answer]) -> Answer:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        return _failure(error)


def _failure(error: BaseException) -> Answer:
    return Answer(error=str(error) if isinstance(error, KeyboundError) else f"{type(error).__name__}: {error}")


def block_answer(version: str, study: Study, options: dict[str, float], block: Block) -> Answer:
    """Return what `rate` gives one block. A worker runs it."""
    if version != keybound.__version__:
        return Answer(error=f"a worker has keybound {keybound.__version__}. Install {version} on every worker.")
    try:
        return _certified(study, options, block)
    except Exception as error:  # whatever goes wrong must cost this block only
        return _failure(error)


def _certified(study: Study, options: dict[str, float], block: Block) -> Answer:
    finite, protocol = study.finite, protocol_named(study.protocol)
    assert finite is not None
    rounds = rounds_of(block, finite, fixed=needs_fixed_rounds(protocol, senders(study)))
    leak = stated_leak(block, finite)
    values = {"rounds": rounds, "leaked_bits": leak, "design": "after", "prediction": None}
    if rounds != finite.rounds and finite.dropped_rounds is None:  # so it stopped by some rule
        values["dropped_rounds"] = True
    study = study.with_values({f"finite.{key}": value for key, value in values.items()} | {"data": options})
    names = parse(study).vocabulary
    table = table_of(block.slots, block.numbers, names, "its counts")
    if leak is not None and protocol.senders == 1 and len(finite.key_bases or ()) < 2:
        table = with_key_errors(table)  # they would only serve to estimate the leak
    if not table.counted:
        return Answer((), rounds, reason="no key: next to nothing was counted")
    check_table(table, names)
    result = certified(study, table)
    key = result.finite
    assert key is not None
    bits, leaked = tuple(own.key_bits for own in key.keys or [key]), math.ceil(key.leaked_bits)
    reason = (
        f"no key: the test counts show at most {100 * min(key.phase_error_rate, 0.5):.3g} % phase errors in "
        f"{key.key_carrying_bits:,.0f} of the sifted bits, which leaves less than the leak"
    )
    if doubts_bases(result.warnings):
        reason = "no key: its counts do not show that Bob detects equally well in both bases"
    codes = " ".join(dict.fromkeys(warning.code for warning in result.warnings))
    return Answer(bits, rounds, round(key.sifted_bits), leaked, key.forecast, reason * (not key.key_bits), codes)
