"""What the tasks that work on cohorts share.

Subclass `CohortStudy` and write `columns`. Put `CohortPanel` first in `panels`, and `SchedulerField` among the run
panel's `choices`. `present(None)` calls `show_preview`, and `present` of a reopened result calls `adopt`. In `work`,
take `self.cohort` and `self.cluster` before going off the window's thread, and there enter `cluster.open(folder)`.
"""

from regviewer.ui.studies.cohort.panel import CohortPanel
from regviewer.ui.studies.cohort.scheduler import SchedulerField
from regviewer.ui.studies.cohort.study import CohortStudy

__all__ = ["CohortPanel", "CohortStudy", "SchedulerField"]
