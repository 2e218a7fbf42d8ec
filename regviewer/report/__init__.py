"""Reports, as HTML and as PDF. Needs no display; matplotlib and jinja2 are imported on use.

`frame` says how to add one.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from engine.errors import InputError
from engine.io.files import refuse_overwriting, staging
from engine.io.images.reading import files_of
from regviewer.model.planes import Convention, Point
from regviewer.model.scene import ROLE_TITLES, Scene
from regviewer.report.frame import Report

SUFFIXES = (".pdf", ".html")
# matplotlib's settings and fonts belong to the whole process.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class ReportOptions:
    """The slices pass `through` a point of the fixed scan, or else near the middle of its anatomy."""

    anonymous: bool = False
    convention: Convention = "radiological"
    through: Point | None = None


def write_report(scene: Scene, paths: Sequence[Path], options: ReportOptions) -> None:
    """Report on the scene's registration."""

    def compose() -> Report:
        from regviewer.report.registration import registration_report

        return registration_report(scene, options)

    publish(compose, paths, files_of(*(layer.image for role in ROLE_TITLES if (layer := scene.layer(role)))))


def publish(compose: Callable[[], Report], paths: Sequence[Path], inputs: Iterable[Path]) -> None:
    """`paths` lie in one folder, and all are written or none. None may be one of the `inputs`."""
    if len({path.parent for path in paths}) != 1:
        raise InputError("Give at least one name for the report, and all of them in one folder.")
    if unknown := [path for path in paths if path.suffix.lower() not in SUFFIXES]:
        raise InputError(f"Cannot write {unknown[0]}: the name of a report ends in .pdf or .html.")
    refuse_overwriting(inputs, paths)

    from matplotlib import style

    from regviewer.report.html import as_html
    from regviewer.report.pdf import as_pdf

    settings = {"text.parse_math": False, "pdf.fonttype": 42}
    with _DRAWING, style.context(["default", settings]), staging(paths[0].parent) as scratch:
        report = compose()
        for path in paths:
            (scratch / path.name).write_bytes(as_pdf(report) if path.suffix.lower() == ".pdf" else as_html(report))
