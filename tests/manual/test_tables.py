"""The manual's tables of metrics, models and settings say what their declarations say."""

from dataclasses import replace

from engine.declarations import METRICS, Parameter
from regviewer.model.installation.manual import contents, page_named, read_page
from tests.manual.tables import MARKER, TABLES, refreshed


def test_no_table_is_stale_or_unused_and_no_marker_shows():
    stale = [page.path.name for page in contents() if refreshed(page.text) != page.text]
    assert stale == [], "Run: python -m tests.manual.tables"
    assert {name for page in contents() for _, name in MARKER.findall(page.text)} == set(TABLES)
    assert not any("[//]" in page.html for page in contents())


def test_a_new_metric_and_its_parameter_reach_the_manual(monkeypatch):
    knee = Parameter(name="knee", title="Knee", help="Where |x| takes over", default=0.1, limits={"gt": 0})
    monkeypatch.setitem(METRICS._specs, "huber", replace(METRICS["msq"], name="huber", parameters=(knee,)))
    methods, settings = (refreshed(read_page(page_named(name)).text) for name in ("methods", "settings"))
    assert "\n| `huber` |" in methods
    assert r"| `knee` | `huber` | `0.1` | above 0 | Where \|x\| takes over |" in settings
