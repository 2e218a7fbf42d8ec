"""MOVED to engine.results.guidance"""

from engine.results.guidance import *  # noqa: F403
