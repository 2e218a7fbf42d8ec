"""MOVED to regviewer.model.reading"""

from regviewer.model.reading import *  # noqa: F403
