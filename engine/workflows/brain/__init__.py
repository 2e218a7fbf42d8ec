"""Brain extraction by registration, and the tissues within the brain."""

from engine.workflows.brain.alignment import BrainModel
from engine.workflows.brain.extraction import Brain, extract_brain, tissues_of
from engine.workflows.brain.stripping import is_stripped

__all__ = ["Brain", "BrainModel", "extract_brain", "is_stripped", "tissues_of"]
