"""The controls that suit a study, and the study with their values set. The page can set no key but through one."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from keybound.core.errors import InputError
from keybound.core.study.model import Study
from keybound.lab.keys import get_value, is_overridden, share_table
from keybound.web.controls import GROUPS, STAGES, Control, Settings, completed


class Slider(NamedTuple):
    """A control as the page draws it: a slider with a box, a menu, or with no stops a number that follows others."""

    key: str
    group: str
    label: str
    stops: list[float | None]  # None stands for no number
    value: float | None  # the study's own
    blank: str  # the word for None
    choices: list[str]  # a menu's words, one for each stop


class Panel(NamedTuple):
    sliders: list[Slider]
    study: Study  # with the values set
    error: InputError | None  # why they could not all be set; the sliders must still be shown, to mend that


def panel(study: Study, values: Mapping[str, float | None]) -> Panel:
    """Return a slider for all that the study can use and [optimize] does not choose, and set the values of those."""
    found: list[Slider] = []
    error = None
    for stage in STAGES:
        settings: Settings = {}
        for control, slider in _offered(study, stage(study)):
            found.append(slider)
            if (value := values.get(control.key, control.value)) != control.value and _allows(slider, value):
                settings |= _settings(control, value)
        try:
            study = _with(study, settings)
        except InputError as refusal:
            error = error or refusal
    found = [one if one.stops else one._replace(value=round(get_value(study, one.key), 12)) for one in found]
    return Panel(sorted(found, key=lambda slider: GROUPS.index(slider.group)), study, error)


def _offered(study: Study, controls: Iterator[Control]) -> Iterator[tuple[Control, Slider]]:
    free = {part for key in study.optimize or () for part in (key, share_table(key)) if part}
    for control in controls:
        if free & {control.key, share_table(control.key)} or is_overridden(study, control.key):
            continue
        stops = _stops(study, control)
        if len(stops) > 1 or not control.stops:
            words = [word for index, word in enumerate(control.choices) if index in stops]
            yield control, Slider(control.key, control.group, control.label, stops, control.value, control.blank, words)


def _stops(study: Study, control: Control) -> list[float | None]:
    """Return the stops that the study takes, with its own value among them. Of a slider only the ends are tried."""
    if control.choices:
        return [stop for stop in control.stops if stop == control.value or _takes(study, control, stop)]
    if not control.stops or not _takes(study, control, control.stops[-1]):
        return []
    stops = set(control.stops if _takes(study, control, control.stops[0]) else control.stops[1:])
    return [*sorted(stops if control.value is None else stops | {control.value}), *[None] * bool(control.blank)]


def _allows(slider: Slider, value: float | None) -> bool:
    """Return whether the control can have this value. The box beside a slider takes any number."""
    return value in slider.stops or (value is not None and bool(slider.stops) and not slider.choices)


def _settings(control: Control, value: Any) -> Settings:
    if control.settings is None:
        return {control.key: value}
    return control.settings(int(value) if control.choices else value)


def _with(study: Study, settings: Settings) -> Study:
    return study.with_values(completed(study, settings)) if settings else study


def _takes(study: Study, control: Control, value: float | None) -> bool:
    try:
        _with(study, _settings(control, value))
    except InputError:
        return False
    return True
