"""MOVED to engine.registration.terms.stage_terms"""

from engine.registration.terms.stage_terms import *  # noqa: F403
