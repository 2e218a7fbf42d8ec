"""Brain extraction by registration, and the tissues within the brain."""

from engine.workflows.brain.extraction import extract_brain
from engine.workflows.brain.model import BrainModel
from engine.workflows.brain.result import Brain, Tissues
from engine.workflows.brain.stripped import is_stripped
from engine.workflows.brain.tissues import tissues_of

__all__ = ["Brain", "BrainModel", "Tissues", "extract_brain", "is_stripped", "tissues_of"]
