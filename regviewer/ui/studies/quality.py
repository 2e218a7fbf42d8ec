"""Whether the result can be trusted, and where to look."""

from typing import Any

from regviewer.ui.studies.parts import Tab
from regviewer.ui.studies.study import Study
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.verdict import Places, VerdictCard


class QualityTab(Tab):
    """A subclass may put more in `body`, ahead of the stretch that ends it."""

    name, title = "quality", "Quality"

    def __init__(self, study: Study[Any]) -> None:
        super().__init__(study)
        self._study = study
        self.card, self.places = VerdictCard(), Places(study.centre_on, "Where to look: click a place")
        self.body.setSpacing(10)
        self.body.addWidget(self.card)
        self.body.addWidget(self.places)
        self.body.addStretch(1)
        track(self, study, self._refresh_verdict, "study")
        study.jobs.changed.connect(self._refresh_verdict)

    def _refresh_verdict(self) -> None:
        study = self._study
        assessment = None if study.result is None or study.busy("run") else study.assessment(study.result)
        if assessment is not None:
            self.card.show_verdict(assessment, "")
        elif study.busy("run"):
            self.card.show_wait("Working…", f"The verdict follows the {study.noun}.")
        else:
            self.card.show_wait("No verdict yet", f"This will say whether the {study.noun} can be trusted.")
        self.places.offer(assessment.places if assessment else ())
