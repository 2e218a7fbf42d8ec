"""MOVED to regviewer.model.result"""

from regviewer.model.result import *  # noqa: F403
