"""MOVED to engine.results.registration"""

from engine.results.registration import *  # noqa: F403
