"""MOVED to regviewer.model.drawing"""

from regviewer.model.drawing import *  # noqa: F403
