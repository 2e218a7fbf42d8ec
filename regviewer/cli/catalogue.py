"""`regviewer methods`, and the same lines for `--help`."""

import json
import shutil
import textwrap
from typing import Any

from regviewer.api.resources import resource

Rows = list[tuple[str, str]]

_WIDEST = 110
_NEEDS = {
    "landmarks": "Needs --landmarks.",
    "pse": "Needs points or labels on both scans.",
    "jhct": "Needs points or labels on both scans.",
    "labels": "Needs --fixed-labels and --moving-labels.",
    "tensor": "Needs tensors or DWI.",
}


def _entries(name: str) -> dict[str, Any]:
    """Straight from the file: checking its settings would slow `--help` down."""
    return dict(json.loads(resource("presets", f"{name}.json").read_text(encoding="utf-8")))


def choices() -> dict[str, Rows]:
    """By heading: each model and metric with its line of help."""
    return {
        "Models (--method)": [(name, entry["help"]) for name, entry in _entries("methods").items()],
        "Metrics (--metric)": [
            (name, f"{entry['help']} {_NEEDS.get(name, '')}".strip()) for name, entry in _entries("metrics").items()
        ],
    }


def methods() -> None:
    """List the models, metrics and presets, and when to use each."""
    from regviewer.api.methods import methods as models
    from regviewer.api.presets import presets

    sections = choices()
    sections["Presets (--preset)"] = [(name, each.description) for name, each in presets().items()]
    width = min(max(shutil.get_terminal_size().columns, 60), _WIDEST)
    for heading, rows in sections.items():
        print(f"{heading}:")
        for name, text in rows:
            print(textwrap.fill(text, width, initial_indent=f"  {name:<20}  ", subsequent_indent=" " * 24))
        print()
    folding = ", ".join(name for name, model in models().items() if model.can_fold)
    print(textwrap.fill(f"These models can fold: {folding}. The verdict says whether a result did.", width))
