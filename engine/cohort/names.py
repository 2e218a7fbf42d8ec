"""MOVED to engine.cohort.subjects"""

from engine.cohort.subjects import *  # noqa: F403
