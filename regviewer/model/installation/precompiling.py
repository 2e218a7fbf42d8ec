"""MOVED to regviewer.model.installation.startup"""

from regviewer.model.installation.startup import *  # noqa: F403
