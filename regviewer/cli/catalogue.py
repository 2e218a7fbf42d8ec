"""`regviewer methods`, and the same lines for `--help`."""

import shutil
import textwrap

from engine.declarations import METRICS, MODELS

Rows = list[tuple[str, str]]

_WIDEST = 110
_NEEDS = {
    "landmarks": " Needs --landmarks.",
    "points": " Needs points or labels on both scans.",
    "labels": " Needs --fixed-labels and --moving-labels.",
    "tensors": " Needs tensors or DWI.",
}


def choices() -> dict[str, Rows]:
    """By heading: each model and metric with its line of help."""
    return {
        heading: [(each["name"], each["help"] + _NEEDS.get(each.get("compares", ""), "")) for each in specs.summaries()]
        for heading, specs in (("Models (--method)", MODELS), ("Metrics (--metric)", METRICS))
    }


def methods() -> None:
    """List the models, metrics and presets, and when to use each."""
    from regviewer.api.presets import presets

    sections = choices()
    sections["Presets (--preset)"] = [(name, each.description) for name, each in presets().items()]
    width = min(max(shutil.get_terminal_size().columns, 60), _WIDEST)
    for heading, rows in sections.items():
        print(f"{heading}:")
        for name, text in rows:
            print(textwrap.fill(text, width, initial_indent=f"  {name:<20}  ", subsequent_indent=" " * 24))
        print()
    folding = ", ".join(name for name, model in MODELS.items() if model.can_fold)
    print(textwrap.fill(f"These models can fold: {folding}. The verdict says whether a result did.", width))
