"""What a project holds of the workspace and the views, and whether that has changed.

When views and styles are restored, an entry that this release cannot show is passed over.
"""

import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from engine.registration.settings import Settings
from regviewer.model.colours import COLOUR_MAPS
from regviewer.model.drawing import Display
from regviewer.model.layers import Style
from regviewer.model.observable import fitting_fields, plain_fields
from regviewer.model.result import Result
from regviewer.model.scene import MASK_TITLES, Role, Scene
from regviewer.model.view_state import ZOOM_LIMITS, ViewState
from regviewer.model.workspace import Workspace

# A project must not open with a brush in hand, or with less than the whole result on show.
_PASSING = ("tool", "before", "played")
_FARTHEST_MM = 1e6
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Snapshot:
    """The work, as a job can take it.

    `styles`, by channel and role, and `view` are copies, since the originals change in place.
    """

    scene: Scene
    settings: Settings
    history: tuple[Result, ...] = ()
    styles: dict[tuple[int, Role], Any] = field(default_factory=dict)
    view: Any = None


def snapshot(workspace: Workspace, view: ViewState) -> Snapshot:
    scene = workspace.scene
    styles = {(each.channel, each.role): plain_fields(each.style) for each in scene.layers if each.style}
    return Snapshot(scene, workspace.settings, workspace.work.history, styles, view_fields(view))


def holds_work(workspace: Workspace) -> bool:
    """Whether there is more than opening the files again would bring back."""
    scene = workspace.scene
    guides = (scene.start, scene.landmarks, scene.channels, scene.weighting != "uniform", workspace.rulers)
    return any((workspace.work.history, *guides, *map(scene.layer, MASK_TITLES)))


def fingerprint(workspace: Workspace) -> tuple[object, ...]:
    """Equal for the same work, however it is viewed, and so again after an undo. It keeps no image alive."""
    scene = workspace.scene
    layers = [(each.channel, each.role, _weak(each.data)) for each in scene.layers]
    channels = [(row.number, row.kind, row.term, _weak(row.weighting)) for row in scene.channel_settings]
    runs = [(_weak(run.registration), _weak(run.corrected_labels), run.review) for run in workspace.work.history]
    guides = map(_weak, (scene.start, scene.landmarks, scene.weighting))
    return workspace.settings, workspace.rulers, *guides, *layers, *channels, *runs


def _weak(part: object) -> object:
    return part if part is None or isinstance(part, str) else weakref.ref(part)


def view_fields(view: ViewState) -> dict[str, Any]:
    """All that a project keeps of the views, as JSON holds it."""
    return plain_fields(view, but=_PASSING) | {
        "comparisons": {name: plain_fields(each) for name, each in view.comparisons.items()},
        "overlays": {name: plain_fields(each) for name, each in view.overlays.items()},
    }


def reset_view(view: ViewState) -> None:
    """Set the views back to their defaults. The side that is called left stays as the user chose it."""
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
