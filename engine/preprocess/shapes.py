"""MOVED to engine.preprocess.morphology"""

from engine.preprocess.morphology import *  # noqa: F403
