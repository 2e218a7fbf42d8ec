"""How metrics and transformation models declare themselves.

Each is declared once, beside its code, by `METRICS.add` or `MODELS.add`. The settings, the command line, the window,
the reports and the manual all read these declarations. This module loads no numerics, so that `--help` can use it.
"""

import ast
import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any, Generic, Literal, TypeAlias, TypeVar

Compared: TypeAlias = Literal["scans", "tensors", "labels", "points", "landmarks"]
Paper: TypeAlias = Literal["avants2007", "avants2008", "avants2011", "lorenzi2013", "fonov2018"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameter:
    """A setting that belongs to some metrics or models. It has the type of its default.

    `limits` holds the bounds `ge`, `gt` or `le` of a number, and `choices` the values of a word. `phrase` states a
    value in a report, as in "{} bins". A `name` that ends in `_vox` is a length in voxels of the level.
    """

    name: str
    title: str
    help: str
    default: int | float | str
    limits: Mapping[str, float] = field(default_factory=dict)
    choices: tuple[str, ...] = ()
    phrase: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    """What metrics and models both declare.

    `name` stands in settings and on the command line, `title` in the window, and `phrase` in a report's sentences.
    `help` says in a line when to choose it. Lists run in the order of `rank`. `extra_bytes` is the memory that it
    takes for each fixed voxel, beyond that of a plain stage. `match_histograms` says that it takes equal values in
    both scans to mean equal tissue. `paper` is one that reports know, or else a whole reference.
    """

    name: str
    title: str
    help: str
    phrase: str
    paper: Paper | str | None = None
    parameters: tuple[Parameter, ...] = ()
    rank: int = 1000
    extra_bytes: int = 0
    match_histograms: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class MetricSpec(Spec):
    """A similarity metric. What `build` takes and gives depends on what the metric `compares`.

    - "scans": `build(relative_spacing, **parameters)` gives an `ImageMetric` for one level. `relative_spacing` holds
      the three edges of the level's voxels, over the finest of them.
    - "points" (unpaired) and "landmarks" (paired): `build(masses, sides, labels, sigma_mm)` gives a `PointMetric`.
    - "labels" and "tensors": `build(fixed, moving, term, pair, preference)` gives a whole `WeightedTerm`.
    """

    build: Callable[..., Any]
    compares: Compared = "scans"


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelSpec(Spec):
    """A transformation model with its solver: what a stage runs.

    `solve(context)` takes a `StageContext` and gives a `StageResult`, by gradient descent or in any other way.
    `schedule` holds the (shrink, smoothing, iterations) of each level of the model's own stage, `metric` its metric,
    and `defaults` any other fields of that `Stage`. `step_rule` names the model's own rule for a step, which it follows
    with `metric` alone. `ignores` lists fields of the regulariser that have no effect. `phrase` may name fields of the
    stage in braces. A model that `is_symmetric` gives the inverse when the scans are swapped.
    """

    solve: Callable[[Any], Any]
    schedule: tuple[tuple[int, float, int], ...]
    metric: str = "cc"
    defaults: Mapping[str, Any] = field(default_factory=dict)
    is_linear: bool = False
    is_symmetric: bool = False
    can_fold: bool = False
    step_rule: str = ""
    ignores: tuple[str, ...] = ()
    bytes_per_time_point: int = 0


_Spec = TypeVar("_Spec", bound=Spec)


class Registry(Mapping[str, _Spec], Generic[_Spec]):
    """Declarations by name. They add themselves as their modules load, and every module of `packages` is loaded."""

    def __init__(self, kind: type[_Spec], *packages: str) -> None:
        self._kind, self._packages = kind, packages
        self._specs: dict[str, _Spec] = {}
        self._is_loaded = False

    def add(self, spec: _Spec) -> None:
        if spec.name in self._specs:
            raise ValueError(f"The name {spec.name} is declared twice.")
        self._specs[spec.name] = spec

    def load(self) -> None:
        """Import every module that may hold a declaration."""
        for module in self._modules():
            importlib.import_module(module)
        self._is_loaded = True

    def __getitem__(self, name: str) -> _Spec:
        if name not in self._specs and not self._is_loaded:
            self.load()
        return self._specs[name]

    def __iter__(self) -> Iterator[str]:
        if not self._is_loaded:
            self.load()
        return iter(sorted(self._specs, key=lambda name: (self._specs[name].rank, name)))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def summaries(self) -> list[dict[str, Any]]:
        """The literal fields of each declaration, such as `name` and `help`, in order.

        They are read from the source, since loading the modules would keep `--help` waiting for numba.
        """
        found = []
        for module in self._modules():
            source = find_spec(module).loader.get_source(module)  # type: ignore[union-attr]
            for call in ast.walk(ast.parse(source)) if f"{self._kind.__name__}(" in source else ():
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") == self._kind.__name__:
                    literals = ((each.arg, each.value) for each in call.keywords if each.arg)
                    found.append({name: value.value for name, value in literals if isinstance(value, ast.Constant)})
        return sorted(found, key=lambda fields: (fields.get("rank", Spec.rank), fields["name"]))

    def _modules(self) -> Iterator[str]:
        for package in self._packages:
            folders = importlib.import_module(package).__path__
            yield from (f"{package}.{module.name}" for module in pkgutil.iter_modules(folders))


# Metrics of labels and tensors need the pyramid, and so stand beside their terms.
METRICS = Registry(MetricSpec, "engine.metrics", "engine.registration.terms")
MODELS = Registry(ModelSpec, "engine.registration.models")

# `Term` and `Stage` have these five as fields of their own. Any other is declared beside its metric or model.
RADIUS = Parameter(
    name="radius_vox",
    title="Radius (voxels)",
    help="Half the width of the window, or the sigma of a Gaussian one",
    default=2,
    limits={"ge": 1, "le": 8},
    phrase="radius {}",
)
BINS = Parameter(
    name="bins",
    title="Bins",
    help="Histogram bins for each scan",
    default=32,
    limits={"ge": 8, "le": 128},
    phrase="{} bins",
)
SIGMA = Parameter(
    name="sigma_vox",
    title="Reach σ (voxels)",
    help="How far a point looks for its match",
    default=2.0,
    limits={"gt": 0, "le": 32},
    phrase="σ = {}",
)
GRADIENT = Parameter(
    name="gradient",
    title="Gradient",
    help="Whose gradient the Demons force follows",
    default="symmetric",
    choices=("symmetric", "fixed"),
)
TIME_POINTS = Parameter(
    name="time_points", title="Time points", help="Parts of the path", default=4, limits={"ge": 2, "le": 16}
)
