"""MOVED to regviewer.model.viewport"""

from regviewer.model.viewport import *  # noqa: F403
