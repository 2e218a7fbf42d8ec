"""MOVED to engine.io.images.reading"""

from engine.io.images.reading import *  # noqa: F403
