"""The term that compares maps of tissue classes."""

from engine.registration.drivers.driver import Signal
from engine.registration.pair import Pair


def tissue_signal(pair: Pair, share: float) -> Signal:
    raise NotImplementedError
