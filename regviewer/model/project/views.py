"""Views and styles to and from a project. An entry that this release cannot show is passed over."""

from collections.abc import Collection, Mapping
from typing import Any

from regviewer.model.colours import COLOUR_MAPS
from regviewer.model.drawing import Display
from regviewer.model.layers import Style
from regviewer.model.project.fields import fitting_fields, plain_fields
from regviewer.model.view_state import ZOOM_LIMITS, ViewState

# A project must not open with a brush in hand, or with less than the whole result on show.
_PASSING = ("tool", "before", "played")
_FARTHEST_MM = 1e6
_ROUNDING = 1e-9


def view_fields(view: ViewState) -> dict[str, Any]:
    return plain_fields(view, but=_PASSING) | {
        "comparisons": {name: plain_fields(each) for name, each in view.comparisons.items()},
        "overlays": {name: plain_fields(each) for name, each in view.overlays.items()},
    }


def reset_view(view: ViewState) -> None:
    """The side that is called left stays as the user chose it."""
    fresh, view.playing = ViewState(), False
    for old, new in zip(_displays(view), _displays(fresh), strict=True):
        old.update(**{name: getattr(new, name) for name in plain_fields(new)})
    view.update(**{name: getattr(fresh, name) for name in plain_fields(fresh, but=("convention",))})


def restore_view(view: ViewState, content: object, choices: Mapping[str, Collection[str]]) -> None:
    """`choices` are the values that the window offers for a field, such as its tabs."""
    if not isinstance(content, Mapping):
        return
    for group, displays in (("comparisons", view.comparisons), ("overlays", view.overlays)):
        if isinstance(stored := content.get(group), Mapping):
            for name, display in displays.items():
                _restore_display(display, stored.get(name))
    known = {**choices, "comparison": view.comparisons}

    def allowed(name: str, value: Any) -> bool:
        if name in ("crosshair", "focus"):
            return bool(max(map(abs, value)) < _FARTHEST_MM)
        if name == "zoom":
            return bool(ZOOM_LIMITS[0] <= value <= ZOOM_LIMITS[1])
        return name not in known or value in known[name]

    values = fitting_fields(view, content, but=_PASSING)
    view.update(**{name: value for name, value in values.items() if allowed(name, value)})


def restore_style(style: Style, content: object) -> None:
    def allowed(name: str, value: Any) -> bool:
        if name == "window":
            return bool(value[0] < value[1])
        if name == "opacity":
            return bool(0 <= value <= 1)
        return name != "colour_map" or value in COLOUR_MAPS

    style.update(**{name: value for name, value in fitting_fields(style, content).items() if allowed(name, value)})


def _displays(view: ViewState) -> tuple[Display, ...]:
    return (*view.comparisons.values(), *view.overlays.values())


def _restore_display(display: Display, content: object) -> None:
    values = fitting_fields(display, content)
    for option in display.options:
        if option.limits and option.field in values:
            low, high = option.limits
            if not low - _ROUNDING <= values[option.field] <= high + _ROUNDING:
                del values[option.field]
    display.update(**values)
