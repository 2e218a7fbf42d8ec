"""MOVED to regviewer.api.compare"""

from regviewer.api.compare import *  # noqa: F403
