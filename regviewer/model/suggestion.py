"""MOVED to engine.registration.suggestion"""

from engine.anatomy.profile import Suggestion as Suggestion
from engine.registration.suggestion import *  # noqa: F403
