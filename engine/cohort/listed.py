"""MOVED to engine.cohort.reading"""

from engine.cohort.reading import *  # noqa: F403
