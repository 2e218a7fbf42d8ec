"""A template's figures: round by round, by subject and by region."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from engine.quality.verdict import VERDICTS
from regviewer.model.template.built import Built
from regviewer.model.template.figures import CURVES, curves_of, headlines, partners_text, phases, size_text, worst_first
from regviewer.ui.studies.parts import Tab
from regviewer.ui.studies.quality import QualityTab
from regviewer.ui.widgets import Text, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell

if TYPE_CHECKING:
    from regviewer.ui.studies.template.plot import RoundPlot
    from regviewer.ui.studies.template.study import TemplateStudy

_NOTHING_YET = "There is no template yet. Add two or more scans, and click Build."
_FAILED = "The template failed its checks: do not use it. The Quality tab says why."


class TemplateQualityTab(QualityTab):
    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self._figures = QWidget()
        self._form = QFormLayout(self._figures)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._listed: Built | None = None
        self.body.insertWidget(1, self._figures)
        track(self, study, self._refresh_figures, "study")
        study.jobs.changed.connect(self._refresh_figures)

    def _refresh_figures(self) -> None:
        built: Built | None = None if self._study.busy("run") else self._study.result
        if built is not self._listed:
            self._listed = built
            while self._form.rowCount():
                self._form.removeRow(0)
            for title, value, words in headlines(built.template) if built else ():
                self._form.addRow(Text(title, "muted"), Text(f"{value}  ({words})", wrap=True))


class _ResultTab(Tab):
    """`figures` is on show while there is a template, and is filled once the tab comes to the front."""

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self.study, self.notice, self._content = study, Text(wrap=True), QWidget()
        self._filled: Built | None = None
        self.figures = QVBoxLayout(self._content)
        self.figures.setContentsMargins(0, 0, 0, 0)
        self.body.addWidget(self.notice)
        self.body.addWidget(self._content, 1)
        self.body.addStretch()
        track(self, study, self._refresh, "study")

    def lack(self, built: Built) -> str:
        """Why this template has nothing for this tab."""
        return ""

    def fill(self, built: Built) -> None:
        raise NotImplementedError

    def follow_choice(self, built: Built) -> None: ...

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _refresh(self) -> None:
        built = self.study.result
        lack = self.lack(built) if built else _NOTHING_YET
        failed = built is not None and built.template.assessment.verdict == "failed"
        self._content.setVisible(not lack)
        self.notice.set_kind("failed" if failed else "muted")
        self.notice.say(_FAILED if failed else lack)
        if built is None or lack:
            self._filled = None
        elif self.isVisible():
            if built is not self._filled:
                self._filled = built
                self.fill(built)
            self.follow_choice(built)


class RoundsTab(_ResultTab):
    name, title = "rounds", "Rounds"

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self.plots: dict[str, RoundPlot] = {}
        self._key, self._boxes = Text("", "muted", wrap=True), {curve.field: QWidget() for curve in CURVES}
        self.values = {curve.field: Text("", "muted") for curve in CURVES}
        self.figures.addWidget(self._key)
        for curve in CURVES:
            box, title = QVBoxLayout(self._boxes[curve.field]), Text(curve.title, "heading")
            box.setContentsMargins(0, 0, 0, 0)
            box.setSpacing(2)
            box.addLayout(row(title, self.values[curve.field], stretch=title))
            self.figures.addWidget(self._boxes[curve.field])
        self.figures.addStretch()

    @classmethod
    def tip(cls) -> str:
        return "Sharpness, overlap and harmonic energy after each round"

    def fill(self, built: Built) -> None:
        from regviewer.ui.studies.template.plot import RoundPlot

        rounds = built.template.rounds
        levels = ", ".join(f"{title} from round {first}" for first, _, title in phases(rounds))
        self._key.say("Round 0 is the plain average." + (f" Shaded rounds warp: at {levels}." if levels else ""))
        for curve in CURVES:
            box, is_shown = self._boxes[curve.field], curve in curves_of(rounds)
            box.setVisible(is_shown)
            if is_shown:
                if curve.field not in self.plots and (layout := box.layout()):
                    self.plots[curve.field] = RoundPlot(curve)
                    layout.addWidget(self.plots[curve.field])
                self.plots[curve.field].show_rounds(rounds)
                self.values[curve.field].setText(f"ends at {curve.text(rounds[-1])}")


class SubjectsTab(_ResultTab):
    name, title = "subjects", "Subjects"

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        columns = {
            "Subject": "Click one to see it, warped onto the template",
            "Fit": "The verdict on its registration to the template",
            "Match": "Its local similarity to the template",
            "Overlap": "Of its labels with the other subjects'",
            "Energy": CURVES[2].meaning,
        }
        self._names: list[str] = []
        self.table = RegionTable(columns, 0, lambda at: study.show_subject(self._names[at]))
        self.table.sortByColumn(1, self.table.horizontalHeader().sortIndicatorOrder())
        self.details = Text("", wrap=True)
        self.figures.addWidget(self.table, 1)
        self.figures.addWidget(self.details)

    @classmethod
    def tip(cls) -> str:
        return "How well each subject fits the template, worst first"

    def fill(self, built: Built) -> None:
        members = worst_first(built.template.members)
        self._names = [member.name for member in members]
        rows = (
            (
                Cell.named(each.name),
                Cell(each.verdict, -VERDICTS.index(each.verdict), "\n".join(each.reasons)),
                Cell(f"{each.match:.0%}", each.match),
                _overlap_cell(each.overlap),
                Cell(f"{each.harmonic_energy:.3f}", each.harmonic_energy),
            )
            for each in members
        )
        self.table.fill([Row(at, cells) for at, cells in enumerate(rows)])

    def follow_choice(self, built: Built) -> None:
        member = built.member(self.study.looking.subject)
        self.table.choose(self._names.index(member.name) if member else None)
        if member is None:
            self.details.say("Click a subject to see it warped onto the template. Key 8 flickers between the two.")
            return
        size = size_text(member)
        size = "as large as the template" if size == "same" else f"{size} than the template"
        said = [f"{member.name} is {size}, by the affine part alone.", partners_text(built.template, member.name)]
        self.details.say(" ".join(filter(None, (*said, *(member.reasons if member.verdict != "good" else ())))))


class RegionsTab(_ResultTab):
    name, title = "regions", "Regions"

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        columns = {
            "No.": "The label's value",
            "Region": "Click one to see its probability",
            "mL": "The volume of the voted label, in the template",
            "Overlap": "How well the subjects agree on this region",
        }
        self.table = RegionTable(columns, 1, study.show_region)
        self.figures.addWidget(self.table, 1)
        note = "Voting wears thin regions down, so these volumes are not the cohort's means."
        self.figures.addWidget(Text(note, "muted", wrap=True))

    @classmethod
    def tip(cls) -> str:
        return "The voted regions. Click one to see its probability"

    def lack(self, built: Built) -> str:
        return "" if built.template.labels else "No subject had labels, so the template has no regions."

    def fill(self, built: Built) -> None:
        assert built.template.labels
        names, overlaps = built.template.labels.names, built.template.label_overlaps
        volumes = {} if built.template.assessment.verdict == "failed" else built.volumes_ml
        cells = {
            label: (
                Cell(str(label), label),
                Cell.named(names.get(label) or f"Label {label}"),
                ml_cell(volumes.get(label)),
                _overlap_cell(overlaps.get(label)),
            )
            for label in sorted({*built.volumes_ml, *overlaps})
        }
        self.table.fill([Row(*each) for each in cells.items()])


def _overlap_cell(overlap: float | None) -> Cell:
    return Cell("–" if overlap is None else f"{overlap:.3f}", overlap)
