"""MOVED to engine.preprocess.diffusion"""

from engine.preprocess.diffusion import *  # noqa: F403
