"""MOVED to engine.registration.stage"""

from engine.registration.stage import *  # noqa: F403
