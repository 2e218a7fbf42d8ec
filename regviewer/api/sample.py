"""MOVED to regviewer.api.resources"""

from regviewer.api.resources import *  # noqa: F403
