"""MOVED to regviewer.api.methods"""

from regviewer.api.methods import *  # noqa: F403
