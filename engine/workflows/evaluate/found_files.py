"""Each subject's results, in a folder that RegViewer or another tool has filled."""

import os
import re
from pathlib import Path

from engine.cohort import Cohort, Subject, name_of
from engine.cohort.names import identity
from engine.errors import InputError
from engine.io.files import cause_of
from engine.io.images.reading import READ_SUFFIXES
from engine.io.points import is_point_file
from engine.results.registration import LABELS

# The second half of a pair of files, and pictures of results.
_PASSED_OVER = (".img", ".img.gz", ".png")
_LABEL_WORDS = {"labels", "label", "seg", "dseg", "segmentation"}


def found_in(folder: Path, cohort: Cohort) -> dict[str, list[Path]]:
    """By subject: `subjects/NAME/labels.nii.gz`, `NAME/labels.nii.gz`, or the files that are named after it."""
    try:
        names = sorted(os.listdir(folder))  # noqa: PTH208
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {cause_of(error)}.") from error
    owners: dict[str, set[str]] = {}
    for subject in cohort:
        for stem in _stems(subject):
            owners.setdefault(stem, set()).add(subject.name)
    owners |= {identity(subject.name): {subject.name} for subject in cohort}
    named: dict[str, list[Path]] = {subject.name: [] for subject in cohort}
    for name in filter(_may_be_result, names):
        stem = identity(name_of(Path(name)))
        # Longest first, so that s1_2_seg belongs to s1_2, and not to s1.
        starts = [stem, *(stem[: cut.start()] for cut in reversed(list(re.finditer(r"[_.\s-]", stem))))]
        if len(whose := next((owners[start] for start in starts if start in owners), set())) == 1:
            named[next(iter(whose))].append(folder / name)
    found = {}
    for subject in cohort:
        own = (place / subject.name / LABELS for place in (folder / "subjects", folder))
        found[subject.name] = [path for path in own if path.is_file()][:1] or _results(named[subject.name], subject)
    return found


def _may_be_result(name: str) -> bool:
    lower = name.lower()
    return (lower.endswith(READ_SUFFIXES) or is_point_file(name)) and not lower.endswith(_PASSED_OVER)


def _stems(subject: Subject) -> set[str]:
    """Its own name and its files', and these less a last word such as T1w, which a result's name may not have."""
    names = {subject.name, *(name_of(subject.files[each]) for each in ("scan", "labels") if each in subject.files)}
    shorter = {re.sub(r"[_.-](t1w?|t2w?|flair|labels?|d?seg|0000)$", "", identity(name)) for name in names}
    return {*map(identity, names), *shorter}


def _results(paths: list[Path], subject: Subject) -> list[Path]:
    """Those that the subject has a reference for. Of several images, those that are named as labels, if any are."""
    points = [path for path in paths if is_point_file(path) and "landmarks" in subject.files]
    images = [path for path in paths if not is_point_file(path) and "labels" in subject.files]
    labels = [path for path in images if _LABEL_WORDS & set(re.split(r"[\W_]+", name_of(path).lower()))]
    return [*(labels or images), *points]
