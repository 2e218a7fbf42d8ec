"""Whether the labels can be trusted, where to look, and how they were made."""

from typing import TYPE_CHECKING

from engine.wording import some_of
from engine.workflows.label.result import Labelling
from regviewer.ui.studies.label.choices import FUSION_TITLES
from regviewer.ui.studies.quality import QualityTab
from regviewer.ui.widgets import Text
from regviewer.ui.widgets.binding import track

if TYPE_CHECKING:
    from regviewer.ui.studies.label.study import LabelStudy


class LabelQualityTab(QualityTab):
    def __init__(self, study: "LabelStudy") -> None:
        super().__init__(study)
        self.method = Text("", "muted", wrap=True)
        self.body.insertWidget(self.body.count() - 1, self.method)
        track(self, study, self._refresh_method, "study")
        study.jobs.changed.connect(self._refresh_method)

    def _refresh_method(self) -> None:
        result = None if self._study.busy("run") else self._study.result
        self.method.say(how_made(result.labelling) if result else "")


def how_made(labelling: Labelling) -> str:
    """The choices on the left may have changed since."""
    used = [atlas.name for atlas in labelling.atlases if atlas.used]
    if not used:
        return ""
    fusion = f", by {FUSION_TITLES[labelling.settings.fusion].lower()}" if len(used) > 1 else ""
    return (
        f"Labelled from {some_of(used, 3)}{fusion}. "
        f"CSF is {'' if labelling.settings.trim_csf else 'not '}trimmed from the cortex."
    )
