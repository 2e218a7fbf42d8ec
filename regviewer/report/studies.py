"""TEMPORARY until its importers call `regviewer.report.save_report` or `add_report`."""

from regviewer.model.planes import Convention
from regviewer.report import Paths, ReportOptions, save_report


def write_label_report(  # MOVED
    path: Paths, result: object, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """Use `regviewer.report.save_report("label", ...)`."""
    save_report("label", result, path, ReportOptions(anonymous, convention))


def write_change_report(  # MOVED
    path: Paths, result: object, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """Use `regviewer.report.save_report("change", ...)`."""
    save_report("change", result, path, ReportOptions(anonymous, convention))
