"""The named figures of a subject, which are the columns of a batch's table."""

from collections.abc import Mapping
from typing import TypeAlias

from engine.workflows.batch.settings import plan_class

Figures: TypeAlias = dict[str, float]

MATCH = "match"


def in_digits(name: str, value: float) -> str:
    """The `value` of the column `name`, in as many digits as mean anything. A change shows its sign."""
    measure = parts_of(name)[0]
    if measure.startswith(("change_", "trend_", "flux_", "bsi_")):
        return f"{round(value, 2) + 0.0:+.2f}"
    if measure.endswith(("_ml", "error_percent")) or abs(value) >= 100:
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.2f}"
    return f"{value:.3g}" if float(value).is_integer() or abs(value) < 0.01 else f"{value:.3f}"[:5]


def headline(task: str, figures: Mapping[str, float]) -> str:
    """The leading `figures` of one subject of that `task`, such as "Match 0.712 · Change -1.20%"."""
    parts = []
    for name, title in plan_class(task).headlines.items():
        if name in figures:
            words, _, unit = title.partition(", ")
            parts.append(f"{words} {in_digits(name, figures[name])}{' ' * (unit[:1] == 'm')}{unit}")
    return " · ".join(parts)


def of_region(measure: str, label: int, name: str) -> str:
    """The name of a region's column. It has the value and the name, so labels of two protocols never share one."""
    return f"{measure}:{label}:{name}".removesuffix(":")


def parts_of(column: str) -> tuple[str, int | None, str]:
    """The measure, and the region's value and name if it is of one."""
    measure, _, rest = column.partition(":")
    label, _, name = rest.partition(":")
    return (measure, int(label), name) if label.removeprefix("-").isdecimal() else (column, None, "")


def known(figures: Mapping[str, float | None]) -> Figures:
    return {name: float(value) for name, value in figures.items() if value is not None}
