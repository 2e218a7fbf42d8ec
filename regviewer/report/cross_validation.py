"""TEMPORARY until its importers call `regviewer.report.save_report` or `add_report`."""

from regviewer.model.planes import Convention
from regviewer.report import Paths, ReportOptions, save_report


def write_cross_validation_report(  # MOVED
    path: Paths, result: object, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """Use `regviewer.report.save_report("cross-validate", ...)`."""
    save_report("cross-validate", result, path, ReportOptions(anonymous, convention))
