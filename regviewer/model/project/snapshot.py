"""What a project holds, and whether it has changed."""

import weakref
from dataclasses import dataclass, field
from typing import Any

from engine.registration.settings import Settings
from regviewer.model.channels import SIDES
from regviewer.model.layers import Layer
from regviewer.model.project.fields import plain_fields
from regviewer.model.project.views import view_fields
from regviewer.model.result import Result
from regviewer.model.scene import LAYER_TITLES, MASK_TITLES, Scene
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace


@dataclass(frozen=True)
class Snapshot:
    """A snapshot that a job can take. `styles` and `view` are copies, since the originals change in place."""

    scene: Scene
    settings: Settings
    history: tuple[Result, ...] = ()
    styles: dict[str, Any] = field(default_factory=dict)
    view: Any = None


def snapshot(workspace: Workspace, view: ViewState) -> Snapshot:
    scene = workspace.scene
    layers: dict[str, object] = {role: scene.layer(role) for role in LAYER_TITLES}
    layers |= {f"{row.number}.{side}": row.member(side) for row in scene.channels for side in SIDES}
    styles = {name: plain_fields(layer.style) for name, layer in layers.items() if isinstance(layer, Layer)}
    return Snapshot(scene, workspace.settings, workspace.work.history, styles, view_fields(view))


def holds_work(workspace: Workspace) -> bool:
    """Whether there is more than opening the files again would bring back."""
    scene = workspace.scene
    guides = (scene.start, scene.landmarks, scene.channels, scene.weighting != "uniform")
    return any((workspace.work.history, *guides, *map(scene.layer, MASK_TITLES)))


def fingerprint(workspace: Workspace) -> tuple[object, ...]:
    """Equal for the same work, however it is viewed, and so again after an undo. It keeps no image alive."""
    scene = workspace.scene
    images = [layer.image if (layer := scene.layer(role)) else None for role in LAYER_TITLES]
    runs = [(_weak(run.registration), _weak(run.corrected_labels), run.review) for run in workspace.work.history]
    return (
        workspace.settings,
        *map(_weak, (*images, scene.start, scene.landmarks, scene.weighting, *scene.channels)),
        *runs,
    )


def _weak(part: object) -> object:
    return part if part is None or isinstance(part, str) else weakref.ref(part)
