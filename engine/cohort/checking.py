"""MOVED to engine.cohort.columns"""

from engine.cohort.columns import *  # noqa: F403
