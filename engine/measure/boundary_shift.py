"""MOVED to engine.measure.atrophy"""

from engine.measure.atrophy import *  # noqa: F403
