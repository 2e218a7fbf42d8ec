"""MOVED to engine.io.points"""

from engine.io.points import *  # noqa: F403
