"""MOVED to regviewer.cli.options"""

from regviewer.cli.options import *  # noqa: F403
from regviewer.cli.register import RegisterCommand as RegisterCommand
