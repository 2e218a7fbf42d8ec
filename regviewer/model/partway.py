"""MOVED to regviewer.model.scene"""

from regviewer.model.scene import Scene


def placement(scene: Scene) -> str:
    """Use `scene.alignment`."""
    return scene.alignment
