"""MOVED to engine.measure.overlap"""

from engine.measure.overlap import *  # noqa: F403
