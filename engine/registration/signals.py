"""Which terms drive each stage, and on what data."""

from collections.abc import Callable

from engine.registration.drivers.driver import Signal
from engine.registration.drivers.images import image_signal
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.settings import Settings


def stage_signals(
    settings: Settings, pair: Pair, guidance: Guidance, check_cancel: Callable[[], None]
) -> list[list[Signal]]:
    return [
        [image_signal(pair.fixed, pair.moving, term) for term in stage.terms if term.weight]
        for stage in settings.stages
    ]
