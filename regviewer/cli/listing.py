"""MOVED to regviewer.cli.sources"""

from regviewer.cli.sources import *  # noqa: F403
