"""MOVED to engine.preprocess.modality"""

from engine.preprocess.modality import *  # noqa: F403
