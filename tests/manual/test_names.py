"""The files and the names of code that the manual mentions exist, and so do the pages that the window asks for."""

import re
from pathlib import Path
from pkgutil import resolve_name

from engine.workflows.registry import WORKFLOWS
from regviewer.model.installation.manual import contents

ROOT = Path(__file__).parents[2]
PLACES = "(?:engine|regviewer|tests|resources|installer)"


def test_every_path_and_dotted_name_exists():
    text, lost = "\n".join(page.text for page in contents()), []
    paths = set(re.findall(rf"(?<![\w/.-]){PLACES}/[\w/.-]*\w", text))
    lost += [path for path in paths if not any(ROOT.glob(path.replace("NAME", "*")))]
    names = set(re.findall(rf"(?:`|-m )({PLACES}(?:\.\w+)+)", text)) - {"regviewer.spec", "tests.csv"}
    for name in names:
        if not (ROOT / f"{name.replace('.', '/')}.py").exists():
            try:
                resolve_name(name)
            except (ImportError, AttributeError):
                lost.append(name)
    assert len(paths) > 50 and len(names) > 30 and lost == []


def test_every_class_and_constant_on_the_developer_pages_is_defined():
    source = "\n".join(
        path.read_text(encoding="utf-8") for top in ("engine", "regviewer") for path in (ROOT / top).rglob("*.py")
    )
    defined = set(re.findall(r"^(?:class )?([A-Z]\w+)", source, re.MULTILINE))
    text = "\n".join(page.text for page in contents() if page.path.parent.name == "developer")
    assert set(re.findall(r"`([A-Z]\w+)`", text)) - defined == {"NAME"}


def test_every_task_has_its_page_of_help():
    modules = [each.module for each in WORKFLOWS.values() if each.in_window]
    asked = {resolve_name(f"regviewer.ui.tasks.{name}:{name.capitalize()}Task").manual_page for name in modules}
    assert asked <= {page.path.stem for page in contents()}
