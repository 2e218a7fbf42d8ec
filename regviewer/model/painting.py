"""MOVED to regviewer.model.brush"""

from regviewer.model.brush import *  # noqa: F403
