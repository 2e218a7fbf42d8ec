"""Brain extraction by registration, and the tissues within the brain."""

from engine.studies.brain.extraction import extract_brain
from engine.studies.brain.model import BrainModel
from engine.studies.brain.result import Brain, Tissues
from engine.studies.brain.stripped import is_stripped
from engine.studies.brain.tissues import tissues_of

__all__ = ["Brain", "BrainModel", "Tissues", "extract_brain", "is_stripped", "tissues_of"]
