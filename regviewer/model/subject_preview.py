"""A look at one subject of a cohort, before any work."""

from dataclasses import dataclass

from engine.cohort import Columns, Subject
from engine.errors import InputError
from engine.image import LabelMap, Volume
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.reading import read_regions, read_scan


@dataclass(frozen=True, eq=False)
class Preview:
    """`fault` says why the scan, or its labels, cannot be shown."""

    heading: str = ""
    scan: ScanLayer | None = None
    labels: LabelMap | None = None
    fault: str = ""


def read_preview(subject: Subject, columns: Columns) -> Preview:
    """Its first scan, read as a run would read it. Reads every voxel: call it off the window's thread."""
    named = (name for name in (*columns.required, *subject.files) if name in subject.files)
    column = next((name for name in named if name not in ("labels", "mask")), next(iter(subject.files), None))
    if column is None:
        return Preview()
    path, scan, labels, fault = subject.files[column], None, None, ""
    try:
        scan = scan_layer(image := read_scan(Origin(path, form="sform")))
        if column != "labels" and "labels" in subject.files and isinstance(image, Volume):
            labels = read_regions(Origin(subject.files["labels"], form="sform"), image)
    except InputError as error:
        fault = f"{subject.name}: {error}"
    return Preview(f"{subject.name}: {path.name}", scan, labels, fault)
