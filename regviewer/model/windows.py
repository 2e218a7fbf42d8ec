"""MOVED to regviewer.model.layers"""

from regviewer.model.layers import *  # noqa: F403
