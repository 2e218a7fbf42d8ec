"""MOVED to engine.workflows.cross_validate.inputs"""

from engine.workflows.cross_validate.inputs import *  # noqa: F403
from engine.workflows.cross_validate.settings import FOLDS as FOLDS
from engine.workflows.cross_validate.settings import Fold as Fold
