"""Writes the manual's tables of metrics, models and settings from their declarations.

python -m tests.manual.tables

Each table stands under a `MARKER` that names it, and that Markdown does not show.
"""

import re
from pathlib import Path

from engine.declarations import METRICS, MODELS
from engine.registration.settings import Regulariser, Stage, choices

DOCS = Path(__file__).parents[2] / "docs"
MARKER = re.compile(r"^(\[//\]: # \(python -m tests\.manual\.tables writes the table: (\w+)\)\n\n)(?:\|.*\n)*", re.M)

# What each kind of metric compares, as the command line and the window are given it.
INPUTS = {
    "landmarks": ("the pairs in `--landmarks`", "the pairs in the [Fix tab](fixing.md)"),
    "points": (
        "[`--fixed-points` with `--moving-points`](points.md), or failing those, the surfaces of the two label maps",
        "the first row of points, or else the surfaces of the labels under Load",
    ),
    "labels": ("`--fixed-labels` with `--moving-labels`", "the fixed and moving labels under Load"),
    "tensors": ("the tensors of FIXED and MOVING", "the main pair's tensors"),
}


def code(*names):
    return ", ".join(f"`{name}`" for name in names)


def metrics(*kinds):
    yield "Name", "In the window", "Compares", "When to choose it"
    for each in METRICS.values():
        if not kinds or each.compares in kinds:
            yield code(each.name), each.title, each.compares, each.help


def metric_inputs(*, in_window):
    yield "The main pair's metric" if in_window else "`--metric`", "Compares"
    for kind, (options, controls) in INPUTS.items():
        specs = [each for each in METRICS.values() if each.compares == kind]
        if in_window:
            yield ", ".join(each.title for each in specs), controls
        else:
            yield code(*(each.name for each in specs)), options


def models():
    yield "Name", "In the window", "Own metric", "Symmetry", "Can fold", "When to choose it"
    for each in MODELS.values():
        symmetry, can_fold = "symmetric" if each.is_symmetric else "one way", "yes" if each.can_fold else "no"
        yield code(each.name), each.title, code(each.metric), symmetry, can_fold, each.help


def step_rules():
    yield "Model", "Follows", "If its metric is"
    for each in MODELS.values():
        if each.step_rule:
            yield code(each.name), each.step_rule, code(each.metric)


def parameters():
    yield "Entry", "Belongs to", "Default", "Values", "Meaning"
    owners, words = {}, {"ge": "at least", "gt": "above", "le": "at most"}
    for spec in (*METRICS.values(), *MODELS.values()):
        for each in spec.parameters:
            limits = ", ".join(f"{words[rule]} {bound:g}" for rule, bound in each.limits.items())
            row = code(each.name), code(each.default), code(*each.choices) or limits, each.help
            owners.setdefault(row, []).append(spec.name)
    for (name, *rest), names in owners.items():
        yield name, code(*names), *rest


def fields(model):
    """The described fields of a settings model, but for those that `parameters` lists."""
    yield "Entry", "Default", "Meaning"
    declared = {each.name for spec in MODELS.values() for each in spec.parameters}
    for name, field in model.model_fields.items():
        if field.description and name not in declared:
            values = f". One of {code(*choices(field))}" if choices(field) else ""
            yield code(name), code(field.default), field.description + values


TABLES = {
    "metrics": metrics,
    "geometric_metrics": lambda: metrics("landmarks", "points", "labels"),
    "metric_options": lambda: metric_inputs(in_window=False),
    "metric_controls": lambda: metric_inputs(in_window=True),
    "models": models,
    "step_rules": step_rules,
    "parameters": parameters,
    "stage": lambda: fields(Stage),
    "regulariser": lambda: fields(Regulariser),
}


def table(name):
    head, *rows = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in TABLES[name]())
    return "".join((head, "|---" * (head.count("|") - 1) + "|\n", *rows))


def refreshed(text):
    return MARKER.sub(lambda found: found[1] + table(found[2]), text)


if __name__ == "__main__":
    for page in sorted(DOCS.rglob("*.md")):
        if (new := refreshed(old := page.read_text(encoding="utf-8"))) != old:
            page.write_text(new, encoding="utf-8")
            print(page)
