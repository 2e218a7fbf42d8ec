"""MOVED to engine.io.labels.tables"""

from engine.io.labels.tables import *  # noqa: F403
