"""The public Python API, which joins the engine's workflows to the shipped presets and scans. It imports no Qt."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

# Each is called with a batch's plan, a subject, and the folder in which that subject's result was just saved. The files
# that it adds there count as part of the result. So a layer above can draw thumbnails, of which this one knows nothing.
SUBJECT_LISTENERS: list[Callable[[Any, Any, Path], None]] = []
