"""Masks and landmarks."""

from regviewer.model.drawing import Overlay

GUIDANCE_OVERLAYS: tuple[type[Overlay], ...] = ()
