"""Wide logs: a row for each block of a run, and columns for each setting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from keybound.core.errors import InputError, quoted
from keybound.core.statistics.counts import Vocabulary
from keybound.lab.counts.adding import Part
from keybound.lab.counts.body import Body, Setting, check_size, read_body, read_labels
from keybound.lab.counts.cells import Grid
from keybound.lab.counts.headers import Layout
from keybound.lab.counts.terms import Terms
from keybound.lab.counts.wide_headers import OPEN, Heading

_FEWEST_RUNNING = 4  # blocks, before a steady rise is suspect


def wide_bodies(grid: Grid, terms: Terms) -> list[tuple[Body, list[Setting]]]:
    """Return each setting's columns as a table of their own, with the setting of each of its rows."""
    names = terms.names
    by_row = terms.headers.intensity_positions(grid)
    settings = _positions(grid, terms, by_row=bool(by_row))
    numbers = {f"{at}": at for columns in settings.values() for at in columns.values()}
    check_size(grid, len(numbers))

    def spare(header: str) -> bool:  # what can be read and has not been is a total over the intensities
        return terms.headers.ignores(header) or bool(terms.wide.readings(header))

    body = read_body(grid, Layout(numbers | by_row, summed=False), terms.labels, terms.score, spare)
    found = []
    own = list(zip(*(read_labels(body, terms.labels, name) for name in names.intensity_columns), strict=True))
    for (states, intensities, basis), positions in settings.items():
        columns = {name: body.columns[f"{at}"] for name, at in positions.items()}
        rows: list[Setting] = [(states, intensities or row, basis) for row in own]
        found.append((replace(body, columns=columns), rows))
    return found


def _positions(grid: Grid, terms: Terms, *, by_row: bool) -> dict[Setting, dict[str, int]]:
    settings: dict[Setting, dict[str, int]] = {}
    headers = [str(cell) for cell in grid.header.cells]
    for ours, header in terms.named.items():
        if header not in headers:
            raise grid.error(grid.header, f"data.columns names {quoted(header)} for {quoted(ours)}, and there is none.")
    ours_for = {header: ours for ours, header in terms.named.items()}
    for at, header in enumerate(headers):
        if terms.headers.ignores(header) or not terms.wide.resembles(text := ours_for.get(header, header)):
            continue
        readings = terms.wide.readings(text)
        fitting = [one for one in readings if bool(one.setting[1]) != by_row]
        if readings and not fitting and not by_row:
            continue  # a total over all intensities
        if len(fitting) != 1 or fitting[0].quantity == OPEN:
            raise grid.error(grid.header, f"the column {quoted(header)} {_doubt(header, fitting, terms.names)}")
        quantity, setting, _ = fitting[0]
        if (other := settings.setdefault(setting, {}).setdefault(quantity, at)) != at:
            raise grid.error(
                grid.header,
                f"the columns {quoted(headers[other])} and {quoted(header)} could both be {_spelt(fitting[0])}. "
                "Rename one, or list it in data.ignore_columns.",
            )
    _check_complete(grid, settings, terms.names)
    return settings


def _spelt(heading: Heading) -> str:
    states, intensities, basis = heading.setting
    return quoted(" ".join(filter(None, (heading.word or heading.quantity, *states, basis, *intensities))))


def _doubt(header: str, readings: Sequence[Heading], names: Vocabulary) -> str:
    otherwise = f"If it does not matter, add ignore_columns = [{quoted(header)}]."
    if len(readings) == 1:
        word = readings[0].word
        likely = {"N": "sent detections", "n": "sent detections", "M": "detections errors", "m": "detections errors"}
        one, other = likely.get(word, "errors qber" if word.lower()[0] == "e" else "gain qber").split()
        return (
            f"is ambiguous: papers use {quoted(word)} for {one} and for {other}. Say which under [data]: "
            f"columns = {{ {one} = {quoted(word)} }} or {{ {other} = {quoted(word)} }}. {otherwise}"
        )
    if readings:
        one, other, *_ = sorted(map(_spelt, readings))
        return f"could be {one} or {other}. Say which under [data], like columns = {{ {one} = {quoted(header)} }}."
    example = _spelt(Heading("detections", ((), tuple(next(iter(own), None) for own in names.intensities), "X")))
    return (
        "names no setting of this study. Name it under [data], like "
        f'columns = {{ {example} = {quoted(header)} }}, or map its labels, like labels.basis = {{ Z = "HV" }} or '
        f'labels.intensity = {{ signal = "mu1" }}. {otherwise}'
    )


def _check_complete(grid: Grid, settings: Mapping[Setting, Mapping[str, int]], names: Vocabulary) -> None:
    if not settings:
        raise grid.error(grid.header, 'no column names an intensity. Write it like "n_Z_signal".')
    everywhere = [("sent",)] * any("sent" in columns for columns in settings.values())
    for setting, columns in settings.items():
        ports = [
            name for bit, name in enumerate(names.outcome_columns) if (setting[2], bit) != ("X", names.missing_port)
        ]
        needed = [(name,) for name in ports] if setting[0] else [("detections", "gain")]
        for choices in (*needed, *everywhere):
            if not columns.keys() & set(choices):
                beside = quoted(grid.header.cells[min(columns.values())])
                raise grid.error(
                    grid.header, f"no column {_spelt(Heading(choices[0], setting))} to go with {beside}. Add it."
                )


def check_blocks(origin: str, parts: Sequence[Part]) -> None:
    """Refuse rows that hold the rows before them. No label gives such totals away here."""
    lines = parts[0].body.lines
    if any(len(set(part.settings)) > 1 for part in parts):
        return
    series = [[row.first for row in part.outcomes] for part in parts]
    series += [[row.second or 0 * row.first for row in part.outcomes] for part in parts]
    largest = max(series, key=sum)
    for at in (0, -1) if len(lines) > 2 and any(largest) else ():
        if all(2 * counts[at] == sum(counts) for counts in series):
            raise InputError(
                f"{origin}, row {lines[at]}: every count is the sum of the other rows, so this looks like a row of "
                "totals, which would count every pulse twice. Delete it."
            )
    rising = all(a <= b for counts in series for a, b in pairwise(counts))
    if rising and len(lines) >= _FEWEST_RUNNING and 2 * largest[-1] > len(lines) * largest[0]:
        raise InputError(
            f"{origin}: no count falls from row {lines[0]} to row {lines[-1]}, so these could be running totals. If "
            "they are, keep only the last row. If each row is a block of its own, move the first to the end."
        )
