"""MOVED to engine.registration.guidance"""

from engine.registration.guidance import *  # noqa: F403
