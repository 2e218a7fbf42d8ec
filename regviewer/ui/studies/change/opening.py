"""Opening visits, and the mask and labels that lie on the first."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from engine.errors import InputError
from engine.image import LabelMap, Volume
from regviewer.model.change.displays import MaskOutline
from regviewer.model.change.inputs import read_baseline_mask
from regviewer.model.dropped_files import NAMED_AS_LABELS, NAMED_AS_MASK, scans_among
from regviewer.model.layers import ScanLayer
from regviewer.model.origins import Origin
from regviewer.model.reading import read_regions
from regviewer.model.study_displays import Regions

if TYPE_CHECKING:
    from regviewer.ui.studies.change.study import ChangeStudy

Part: TypeAlias = Literal["mask", "labels"]
PARTS: dict[Part, str] = {
    "mask": "What to measure as a whole, on the baseline. It may hold probabilities. Without one, the brain is found",
    "labels": "Regions on the baseline, to measure one by one. Without them, they come from the atlas",
}


def open_dropped(study: "ChangeStudy", paths: Sequence[Path]) -> None:
    """Each is a visit, unless it is named like a mask or like labels."""
    masks = [path for path in paths if NAMED_AS_MASK.search(path.name)]
    labels = [path for path in paths if NAMED_AS_LABELS.search(path.name) and path not in masks]
    if len(masks) > 1 or len(labels) > 1:
        cause = "Only the baseline has a mask and labels. Drop each on its own row under Visits."
        study.dialogs.error("Could not open the dropped files", cause)
        return

    def start() -> None:
        _read_visits(study, [path for path in paths if path not in (*masks, *labels)])
        for part, found in zip(PARTS, (masks, labels), strict=True):
            for path in found:
                _read_part(study, part, path)

    study.settle(start)


def open_visits(study: "ChangeStudy", paths: Sequence[Path]) -> None:
    study.settle(lambda: _read_visits(study, paths))


def open_part(study: "ChangeStudy", part: Part, paths: Sequence[Path]) -> None:
    if len(paths) == 1:
        study.settle(lambda: _read_part(study, part, paths[0]))
    else:
        open_dropped(study, paths)


def _read_visits(study: "ChangeStudy", paths: Sequence[Path]) -> None:
    def take(layer: ScanLayer) -> None:
        inputs = study.inputs.adding(layer)
        study.take(inputs, [each.layer for each in inputs.visits].index(layer))

    for path in scans_among(paths):
        study.open_scan(path, take, "the visit")


def _read_part(study: "ChangeStudy", part: Part, path: Path) -> None:
    def read(origin: Origin) -> tuple[ScanLayer, Volume | LabelMap]:
        if (baseline := study.inputs.baseline) is None:  # Only now: it may have been ahead in the queue.
            raise InputError(f"Open the baseline first: {origin.name} needs a scan to lie on.")
        return baseline, (read_baseline_mask if part == "mask" else read_regions)(origin, baseline.image)

    def take(found: tuple[ScanLayer, Volume | LabelMap]) -> None:
        baseline, image = found
        if baseline is study.inputs.baseline:
            inputs = study.inputs
            study.take(replace(inputs, mask=image) if isinstance(image, Volume) else replace(inputs, labels=image), 0)
            study.display(MaskOutline if part == "mask" else Regions).visible = True

    study.loader.open(f"the {part}", path, read, take, is_scan=False)
