"""Compare."""

from regviewer.ui.studies.compare.study import CompareStudy


class CompareTask(CompareStudy):
    manual_page = "compare"
