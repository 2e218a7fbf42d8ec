"""The commands that give a cohort task its subjects."""

from typing import TYPE_CHECKING, Any

from regviewer.model.roster import Roster
from regviewer.ui.services.dialogs import IMAGES
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from regviewer.ui.studies.cohort.study import CohortStudy

_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"


def cohort_commands(study: "CohortStudy[Any]") -> list[Command]:
    def add_labels(_: object) -> None:
        study.dialogs.choose_files(
            "Add the scans' labels",
            IMAGES,
            lambda paths: study.edit(lambda roster, columns: roster.adding(paths, columns, "labels")),
        )

    def takes_labels(_: object) -> bool:
        columns = study.columns()
        return bool(study.subjects.roster.scans) and "labels" in (*columns.required[1:], *columns.optional)

    def remove(_: object) -> None:
        index = study.subjects.marked
        study.edit(lambda roster, columns: roster.without(index, columns))

    return [
        Command(
            "cohort.add",
            "Add scans…",
            lambda _: study.dialogs.choose_files("Add scans", IMAGES, study.open_dropped),
            menu="File",
            shortcut="Ctrl+O",
            icon="file-plus-outline",
            tip="Add scans, one for each subject. Files named like labels or masks go with their scans",
        ),
        Command(
            "cohort.labels",
            "Add labels…",
            add_labels,
            menu="File",
            icon="tag-plus-outline",
            tip="Add the labels of the listed scans. Each goes with the scan that it is named after",
            enabled=takes_labels,
        ),
        Command(
            "cohort.table",
            "Open a table…",
            lambda _: study.dialogs.choose_file("Open a table", _TABLES, lambda path: study.open_dropped([path])),
            menu="File",
            icon="table",
            tip="Open a CSV or Excel table with a row for each subject",
        ),
        Command(
            "cohort.folder",
            "Open a folder…",
            lambda _: study.dialogs.choose_folder("Open a folder of subjects", lambda path: study.open_dropped([path])),
            menu="File",
            shortcut="Ctrl+Shift+D",
            icon="folder-open-outline",
            tip="Open a BIDS folder, or add a folder of scans or one subject's DICOM series",
        ),
        Command(
            "cohort.reload",
            "Read the subjects again",
            lambda _: study.read_again(),
            menu="File",
            shortcut="F5",
            icon="refresh",
            tip="Read the subjects again, once the table or the files are mended",
            enabled=lambda _: not study.subjects.roster.is_empty,
        ),
        Command(
            "cohort.remove",
            "Leave the subject out",
            remove,
            icon="close",
            enabled=lambda _: bool(study.subjects.roster.shown) and not study.busy("load"),
        ),
        Command(
            "cohort.clear",
            "Close all subjects",
            lambda _: study.edit(lambda *_: Roster()),
            menu="File",
            shortcut="Ctrl+N",
            icon="playlist-remove",
            enabled=lambda _: not study.subjects.roster.is_empty,
        ),
    ]
