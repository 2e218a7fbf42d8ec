"""One case's scores on disk. Their folder is named after all that they depend on, so no run spoils an earlier one's."""

import re
from pathlib import Path

from pydantic import BaseModel, Field

from engine.cohort.running import fingerprint
from engine.errors import InputError
from engine.image import LabelMap
from engine.io import write_image
from engine.io.files import staging
from engine.io.text import write_json
from engine.io.validation import read_model
from engine.registration.settings import Settings
from engine.results.registration import LABELS
from engine.results.run_record import software_versions
from engine.workflows.evaluate.result import Case
from engine.workflows.evaluate.scores import Scores

SCORED, SCORES = "scored", "scores.json"
PLACE = re.compile(rf"{SCORED}/[^/\\:.][^/\\:]*/[a-z0-9-]*[0-9a-f]{{16}}")
_VERSION = 1


class _Kept(BaseModel):
    version: int = Field(default=_VERSION, ge=1)
    has_labels: bool
    scores: Scores


def place_of(case: Case, registration: Settings | None, regions: tuple[int, ...]) -> str:
    made_from = case.fingerprint, case.method, registration, sorted(set(regions)), software_versions().get("regviewer")
    words = [*re.findall(r"[a-z0-9]+", case.method.lower()[:40]), fingerprint((), made_from)[:16]]
    return f"{SCORED}/{case.subject}/{'-'.join(words)}"


def keep(place: Path, scores: Scores, carried: LabelMap | None) -> None:
    """The scores come last, and so mark the case as finished."""
    if carried is not None:
        with staging(place) as scratch:
            write_image(scratch / LABELS, carried)
    write_json(place / SCORES, _Kept(has_labels=carried is not None, scores=scores).model_dump(mode="json"))


def _read(place: Path) -> _Kept:
    return read_model(place / SCORES, _Kept, _VERSION)


def read_scores(place: Path) -> Scores:
    return _read(place).scores


def is_kept(place: Path) -> bool:
    try:
        return not _read(place).has_labels or (place / LABELS).is_file()
    except InputError:
        return False
