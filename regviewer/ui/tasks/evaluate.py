"""Evaluate."""

from regviewer.ui.studies.evaluate.study import EvaluateStudy


class EvaluateTask(EvaluateStudy):
    manual_page = "evaluate"
