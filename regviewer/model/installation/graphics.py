"""MOVED to regviewer.model.installation.startup"""

import sys

from regviewer.model.installation.startup import *  # noqa: F403

sys.modules[__name__] = sys.modules["regviewer.model.installation.startup"]
