"""MOVED to engine.measure.gradients"""

from engine.measure.gradients import *  # noqa: F403
