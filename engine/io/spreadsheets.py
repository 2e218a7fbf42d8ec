"""MOVED to engine.io.tables"""

from engine.io.tables import *  # noqa: F403
