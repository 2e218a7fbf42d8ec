"""MOVED to engine.cohort.running.runners"""

from engine.cohort.running.runners import *  # noqa: F403
