"""The tasks besides Register. Each has its own state, views, menus and tabs, and is built when it is first chosen.

To add one:

1. Subclass `study.Study`, in a package of its own here. It is a `Context`, so every view, tool, `Panel`, `Tab` and
   `Command` works on it. Declare its words, `tabs` and `displays`, and write its abstract methods. Keep its inputs in
   an `Observable` given to `follow`, read files with `open_scan` or `loader.open_other`, and draw with `show`.
2. Build its column from `panels.RunPanel`, `panels.ShowPanel`, `panels.ExportPanel` and panels of its own, and its tabs
   from `quality.QualityTab` and tabs of its own. `regviewer.ui.region_table` is a table that sorts and names places.
3. List it in `STUDIES`. Its name is that of its command, and the `kind` of its result folders.

The frame gives it NAME.run, NAME.cancel, NAME.export, NAME.report and NAME.open_result among its `actions`, with
navigation, layouts, screenshots and the questions that keep a result from being lost. `label` is the example.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """`place` is "module:Class", which is imported only when the task is chosen.

    `page` is the one of docs/ that F1 opens, if that is not named after the task.
    """

    name: str
    title: str
    tip: str
    place: str = ""
    page: str = ""


REGISTER = Entry("register", "Register", "Align one scan to another")
STUDIES: tuple[Entry, ...] = (
    Entry(
        "label",
        "Label",
        "Name the regions of a brain, and measure them",
        "regviewer.ui.studies.label.study:LabelStudy",
    ),
    Entry(
        "change",
        "Change",
        "Measure change between visits",
        "regviewer.ui.studies.change.study:ChangeStudy",
    ),
    Entry(
        "batch", "Batch", "Work through many subjects, and review them", "regviewer.ui.studies.batch.study:BatchStudy"
    ),
    Entry(
        "template",
        "Template",
        "Build a cohort's average anatomy",
        "regviewer.ui.studies.template.study:TemplateStudy",
    ),
    Entry("evaluate", "Evaluate", "Score and compare methods", "regviewer.ui.studies.evaluate.study:EvaluateStudy"),
    Entry("compare", "Compare", "Find where two groups differ", "regviewer.ui.studies.compare.study:CompareStudy"),
)
