"""A copy of a template's folder, which opens as the first does."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from engine.errors import InputError
from engine.io.files import replacing
from engine.io.text import write_json
from engine.progress import Steps
from engine.results.lock import sole_run
from engine.results.registration import RECORD
from engine.results.run_record import read_record
from engine.workflows.template.folder import (
    WORK,
    check_folder,
    make_room,
    read_template_record,
    subject_folder,
    work_mark,
)
from engine.workflows.template.result import Template


def copy_template(template: Template, folder: Path) -> None:
    """The record goes last, so that half a copy cannot pass for a template."""
    source, labelled = template.folder.resolve(), template.labels is not None
    if folder.resolve() == source:
        return
    record = read_template_record(source)
    if (record.rounds, record.subjects) != (template.rounds, template.members):
        raise InputError(f"The template in {source} has changed since it was opened. Open it again.")
    files = [source / name for name in record.files if name != RECORD]
    for member in record.subjects:
        own = subject_folder(source, member.name)
        files += [own / name for name in read_record(own / RECORD).files]
    _refuse_missing(files, source)
    inputs = [Path(name) for member in record.subjects for name in member.files.values()]
    check_folder(folder, [*inputs, source / RECORD], template.channels, labelled=labelled)
    with sole_run(folder, Steps()):
        write_json(work_mark(folder), {"version": 1})
        make_room(folder, (member.name for member in record.subjects), template.channels, labelled=labelled)
        for path in (*files, source / RECORD):
            with replacing(folder / path.relative_to(source)) as scratch:
                shutil.copyfile(path, scratch)
        shutil.rmtree(folder / WORK, ignore_errors=True)


def _refuse_missing(files: Iterable[Path], source: Path) -> None:
    """A record that was edited could name any file."""
    for path in files:
        if ".." in path.parts or not path.is_relative_to(source) or not path.is_file():
            raise InputError(f"Cannot copy the template: {path} is missing from its folder.")
