"""A template's figures: round by round, by subject and by region. And those of its cross-validation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QFormLayout, QTableWidget

from engine.quality.verdict import VERDICTS
from engine.workflows.cross_validate.settings import PAPER_PAIRS
from engine.workflows.cross_validate.tables import Listing
from engine.workflows.template.result import Round
from regviewer.model.tasks.template import TemplateLayers, TemplateStudy
from regviewer.model.tasks.template_displays import (
    CURVES,
    Curve,
    curves_of,
    headlines,
    partners_text,
    phases,
    size_text,
    worst_first,
)
from regviewer.ui.tasks.shared.fields import add, container, described, fill_table, in_columns
from regviewer.ui.tasks.shared.panels import QualityTab, ResultTab
from regviewer.ui.tasks.shared.study import StudyTab, StudyTask
from regviewer.ui.widgets import Text, column, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell, table
from regviewer.ui.widgets.verdict import VerdictCard

if TYPE_CHECKING:
    from regviewer.ui.tasks.shared.plot import CurvePlot

_FAILED = "The template failed its checks: do not use it. The Quality tab says why."
_ABOUT_VALIDATION = (
    "Each half of the subjects is labelled from a template of the other half. Only scans and labels are used. "
    "Each pair of metrics, linear and then deformable, takes somewhat longer than building one template."
)
_PLOT_HEIGHT, _AXIS_WIDTH, _MOST_TICKS, _VALIDATION_COLUMNS = 112, 42, 12, 5


class TemplateQualityTab(QualityTab[TemplateStudy]):
    """The verdict, and the main figures."""

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        self._form = QFormLayout()
        self._listed: TemplateLayers | None = None
        self.body.insertWidget(1, container(self._form))
        track(self, self.study, self._refresh_figures, "result", "jobs")

    def _refresh_figures(self) -> None:
        if (result := self.study.settled_result) is not self._listed:
            self._listed = result
            while self._form.rowCount():
                self._form.removeRow(0)
            for title, value, words in headlines(result.template) if result else ():
                self._form.addRow(Text(title, "muted"), Text(f"{value}  ({words})", wrap=True))


class _FiguresTab(ResultTab[TemplateStudy]):
    waiting = "There is no template yet. Add two or more scans, and click Build."

    def doubt(self, result: TemplateLayers) -> str:
        return _FAILED if result.assessment.verdict == "failed" else ""


class RoundsTab(_FiguresTab):
    """A plot for each figure. The rounds that warp are shaded."""

    name, title, tip = "rounds", "Rounds", "Sharpness, overlap and harmonic energy after each round"

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        self._key, self._boxes = Text("", "muted", wrap=True), {curve: column(spacing=2) for curve in CURVES}
        self.plots: dict[str, CurvePlot] = {}
        self.values = {curve.field: Text("", "muted") for curve in CURVES}
        for curve, box in self._boxes.items():
            title = Text(curve.title, "heading")
            box.addLayout(row(title, self.values[curve.field], stretch=title))
        self._sections = {curve: container(box) for curve, box in self._boxes.items()}
        add(self.content, self._key, *self._sections.values())
        self.content.addStretch()

    def fill(self, result: TemplateLayers) -> None:
        from regviewer.ui.tasks.shared.plot import CurvePlot  # Its library comes with the first result.

        rounds = result.template.rounds
        levels = ", ".join(f"{title} from round {first}" for first, _, title in phases(rounds))
        self._key.say("Round 0 is the plain average." + (f" Shaded rounds warp: at {levels}." if levels else ""))
        for curve, section in self._sections.items():
            section.setVisible(curve in curves_of(rounds))
        for curve in curves_of(rounds):
            if curve.field not in self.plots:
                self.plots[curve.field] = CurvePlot(_PLOT_HEIGHT, curve.meaning, "vertical", 5)
                self._boxes[curve].addWidget(self.plots[curve.field])
            _plot_rounds(self.plots[curve.field], curve, rounds)
            self.values[curve.field].setText(f"ends at {curve.text(rounds[-1])}")


def _plot_rounds(plot: "CurvePlot", curve: Curve, rounds: Sequence[Round]) -> None:
    (numbers, values), levels, last = curve.points(rounds), phases(rounds), rounds[-1].number
    plot.band.setVisible(bool(levels))
    if levels:
        plot.band.setRegion((levels[0][0] - 0.5, levels[-1][1] + 0.5))
    plot.curve.setData(numbers, values)
    plot.setXRange(-0.5, last + 0.5, padding=0)
    plot.setYRange(min(values), max(values), padding=0.14)
    plot.set_ticks(range(0, last + 1, 1 + last // (_MOST_TICKS + 1)))
    plot.getAxis("left").setWidth(_AXIS_WIDTH)


class SubjectsTab(_FiguresTab):
    """A click on a row shows that subject, warped onto the template."""

    name, title, tip = "subjects", "Subjects", "How well each subject fits the template, worst first"

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        columns = {
            "Subject": "Click one to see it, warped onto the template",
            "Fit": "The verdict on its registration to the template",
            "Match": "Its local similarity to the template",
            "Overlap": "Of its labels with the other subjects'",
            "Energy": CURVES[2].meaning,
        }
        self._names, self.details = list[str](), Text(wrap=True)
        self.table = RegionTable(columns, 0, lambda at: self.study.show_subject(self._names[at]))
        self.table.sortByColumn(1, self.table.horizontalHeader().sortIndicatorOrder())
        add(self.content, self.table, self.details, stretch=self.table)

    def fill(self, result: TemplateLayers) -> None:
        members = worst_first(result.template.members)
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

    def follow(self, result: TemplateLayers) -> None:
        member = result.member(self.study.subject)
        self.table.choose(self._names.index(member.name) if member else None)
        if member is None:
            self.details.say("Click a subject to see it warped onto the template. Key 8 flickers between the two.")
            return
        size = size_text(member)
        size = "as large as the template" if size == "same" else f"{size} than the template"
        said = [f"{member.name} is {size}, by the affine part alone.", partners_text(result.template, member.name)]
        self.details.say(" ".join(filter(None, (*said, *(member.reasons if member.verdict != "good" else ())))))


class RegionsTab(_FiguresTab):
    """A failed template gives no volumes."""

    name, title, tip = "regions", "Regions", "The voted regions. Click one to see its probability"

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        columns = {
            "No.": "The label's value",
            "Region": "Click one to see its probability",
            "mL": "The volume of the voted label, in the template",
            "Overlap": "How well the subjects agree on this region",
        }
        self.table = RegionTable(columns, 1, self.study.show_region)
        note = Text("Voting wears thin regions down, so these volumes are not the cohort's means.", "muted", wrap=True)
        add(self.content, self.table, note, stretch=self.table)

    def doubt(self, result: TemplateLayers) -> str:
        lack = "" if result.template.labels else "No subject had labels, so the template has no regions."
        return super().doubt(result) or lack

    def has_figures(self, result: TemplateLayers) -> bool:
        return result.template.labels is not None

    def fill(self, result: TemplateLayers) -> None:
        assert result.template.labels
        names, overlaps = result.template.labels.names, result.template.label_overlaps
        volumes = {} if result.assessment.verdict == "failed" else result.volumes_ml
        rows = []
        for label in sorted({*result.volumes_ml, *overlaps}):
            name, overlap = Cell.named(names.get(label) or f"Label {label}"), _overlap_cell(overlaps.get(label))
            rows.append(Row(label, (Cell(str(label), label), name, ml_cell(volumes.get(label)), overlap)))
        self.table.fill(rows)


def _overlap_cell(overlap: float | None) -> Cell:
    return Cell("–" if overlap is None else f"{overlap:.3f}", overlap)


class ValidationTab(StudyTab[TemplateStudy]):
    """The pairs of metrics to try, and the two tables that come of them."""

    name, title = "validation", "Validation"
    tip = "Two-fold cross-validation: how well a template labels subjects that are not in it"

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        self.ticks = {pair: self._tick(pair) for pair in PAPER_PAIRS}
        buttons = row(*(push_button(task.actions[f"validation.{name}"]) for name in ("run", "evaluate", "report")))
        self.findings, self.card = Text(wrap=True), VerdictCard()
        about = Text(_ABOUT_VALIDATION, "muted", wrap=True)
        add(self.body, about, in_columns(self.ticks.values(), 3), buttons, self.card)
        self._titles, self._notes = ([Text("", kind, wrap=True) for _ in range(2)] for kind in ("heading", "muted"))
        columns = range(_VALIDATION_COLUMNS)
        self.tables = [table(dict.fromkeys(map(str, columns), ""), columns) for _ in range(2)]
        first, second = zip(self._titles, self.tables, self._notes, strict=True)
        add(self.body, *first, self.findings, *second)
        self.body.addStretch(1)
        track(self, self.study, self._refresh_ticks, "pairs", "jobs")
        track(self, self.study, self._list, "validation")

    def _tick(self, pair: str) -> QCheckBox:
        study, tip = self.study, "{} drives the linear stages, and {} the warp".format(*pair.split("-"))
        tick = described(QCheckBox(pair), f"validation.{pair}", tip)
        tick.clicked.connect(lambda on: study.update(pairs=study.pairs | {pair} if on else study.pairs - {pair}))
        return tick

    def _refresh_ticks(self) -> None:
        for pair, tick in self.ticks.items():
            tick.setChecked(pair in self.study.pairs)
            tick.setEnabled(not self.study.busy("run"))

    def _list(self) -> None:
        validation = self.study.validation
        listings = validation.listings if validation else ()
        self.card.setVisible(validation is not None)
        if validation is not None:
            self.card.show_verdict(validation.found.assessment, "")
        self.findings.say("\n".join(validation.findings) if validation else "")
        for at, widget in enumerate(self.tables):
            widget.setVisible(bool(listings))
            self._titles[at].say(listings[at].title if listings else "")
            self._notes[at].say(listings[at].note if listings else "")
            if listings:
                _fill(widget, listings[at])


def _fill(widget: QTableWidget, listing: Listing) -> None:
    widget.setHorizontalHeaderLabels([heading.replace(", ", "\n") for heading in listing.headings])
    fill_table(widget, listing.rows, [""] * len(listing.rows), 0, len(listing.rows), centred=True)
