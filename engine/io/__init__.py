"""One file a format. Every flip between RAS and LPS lives here."""

from engine.io.images import read_image, read_labels, read_mask, read_volume, write_image

__all__ = ["read_image", "read_labels", "read_mask", "read_volume", "write_image"]
