"""What a project holds, and whether it has changed."""

import weakref
from dataclasses import dataclass, field
from typing import Any

from engine.registration.settings import Settings
from regviewer.model.project.fields import plain_fields
from regviewer.model.project.views import view_fields
from regviewer.model.result import Result
from regviewer.model.scene import LAYER_TITLES, MASK_TITLES, Role, Scene
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace


@dataclass(frozen=True)
class Snapshot:
    """A snapshot that a job can take. `styles` and `view` are copies, since the originals change in place."""

    scene: Scene
    settings: Settings
    history: tuple[Result, ...] = ()
    styles: dict[Role, Any] = field(default_factory=dict)
    view: Any = None


def snapshot(workspace: Workspace, view: ViewState) -> Snapshot:
    scene = workspace.scene
    styles = {role: plain_fields(layer.style) for role in LAYER_TITLES if (layer := scene.layer(role))}
    return Snapshot(scene, workspace.settings, workspace.work.history, styles, view_fields(view))


def holds_work(workspace: Workspace) -> bool:
    """Whether there is more than opening the files again would bring back."""
    scene = workspace.scene
    return any((workspace.work.history, scene.start, scene.landmarks, *map(scene.layer, MASK_TITLES)))


def fingerprint(workspace: Workspace) -> tuple[object, ...]:
    """Equal for the same work, however it is viewed, and so again after an undo. It keeps no image alive."""
    scene = workspace.scene
    images = [layer.image if (layer := scene.layer(role)) else None for role in LAYER_TITLES]
    runs = [(_weak(run.registration), _weak(run.corrected_labels), run.review) for run in workspace.work.history]
    return (workspace.settings, *map(_weak, (*images, scene.start, scene.landmarks)), *runs)


def _weak(part: object) -> object:
    return None if part is None else weakref.ref(part)
