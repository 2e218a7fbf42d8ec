"""The methods paragraph, written from the settings that ran."""

from collections.abc import Iterator

from engine.image import TensorVolume
from engine.registration.result import Registration
from engine.registration.settings import IMAGE_METRICS, Stage
from engine.registration.steering import NOT_INDEPENDENT, active_channels, labels_steered, own_metrics, wants_points
from engine.wording import counted, listed
from regviewer import __version__
from regviewer.api.methods import methods as known_methods
from regviewer.model.wording import active_terms, mask_names
from regviewer.report.references import ANTS, LCC_DEMONS, MULTIVARIATE, SYN, TEMPLATES, Citations
from regviewer.report.terms import METRICS, channel_text, preparations, term_text, voxels, weighting_text

_STARTS = {
    "search": "the best rigid motion of a search over rotations and shifts",
    "centres": "aligned centres of mass",
    "header": "the positions in the scans' headers",
}
_MODELS = {
    "syn": ("a variant of greedy symmetric normalisation (SyN)", SYN),
    "geodesic-syn": ("a variant of geodesic SyN with a time-varying velocity in {time_points} parts", ANTS),
    "elastic": ("an elastic model of small deformations", SYN),
    "bspline": ("a directly manipulated free-form deformation", ANTS),
    "exponential": ("the exponential of one stationary velocity field", ANTS),
    "demons": ("Thirion's Demons", SYN),
    "diffeomorphic-demons": ("diffeomorphic Demons with composed exponential updates", ANTS),
    "log-demons": ("symmetric log-Demons with one stationary velocity field", LCC_DEMONS),
    "lcc-demons": ("LCC-Demons with one stationary velocity field", LCC_DEMONS),
    "animal": ("a variant of ANIMAL on a lattice of nodes", TEMPLATES),
}
# The models with a rule of their own for each step: the one metric that it suits, and its name.
_RULES = {
    **dict.fromkeys(("demons", "diffeomorphic-demons", "log-demons"), ("msq", "the Demons force")),
    "lcc-demons": ("lcc", "the closed-form update"),
    "animal": ("cc", "the local search"),
}


def methods(run: Registration, *, labels: bool, corrected: bool) -> tuple[str, tuple[str, ...]]:
    """The paragraph, and the references that its numbers point to."""
    cite = Citations()
    sentences = [
        f"The moving scan was registered to the fixed scan with RegViewer {__version__}, starting from {_start(run)}.",
        *_compared(run),
    ]
    if run.imported_from:
        sentences = [
            f"A {'linear' if run.warp is None else 'deformable'} transform between the two scans was "
            f"made with another tool, and was applied and assessed with RegViewer {__version__}."
        ]
    for stage in filter(_levels, run.settings.stages):
        sentences += _stage(run, stage, cite)
    sentences.append("The moving scan was resampled once, linearly, through the whole transform.")
    if run.guidance.tensors or any(isinstance(c.moving, TensorVolume) for c in active_channels(run.guidance).values()):
        sentences.append(
            "Carried tensors were interpolated in the log-Euclidean domain, and reoriented by preservation of "
            "principal directions."
        )
    if labels:
        sentences.append(
            "Each carried voxel took the label with the largest trilinear share"
            f"{', and the labels were then corrected by hand' if corrected else ''}. "
            "Volumes are voxel counts times the voxel's volume."
        )
    if labels_steered(run.settings, run.guidance):
        sentences.append(NOT_INDEPENDENT)
    if "landmarks" in own_metrics(run.settings):
        sentences.append("The landmarks steered it, so their error is no independent test.")
    if run.velocity is not None:
        sentences.append(
            f"The Jacobian map was taken from the velocity by scaling and squaring{cite(LCC_DEMONS)}, "
            "and the quality figures from the warp by central differences."
        )
    elif run.warp is not None:
        sentences.append("Jacobian determinants were taken by central differences.")
    if run.path_mm is not None:
        sentences.append(f"The path between the scans was {run.path_mm:.2f} mm long, as a root mean square.")
    return " ".join(sentences), tuple(cite.references)


def model_text(stage: Stage, cite: Citations) -> str:
    """Of a deformable stage."""
    model, reference = _MODELS[stage.model]
    return model.format(time_points=stage.time_points) + cite(reference)


def _levels(stage: Stage) -> int:
    return sum(level.iterations > 0 for level in stage.schedule)


def _start(run: Registration) -> str:
    if run.guidance.start is not None:
        return "a start that the user gave"
    if (pairs := run.guidance.landmarks) is not None:
        return f"the rigid fit to {counted(len(pairs), 'landmark pair')}"
    return _STARTS[run.settings.start]


def _compared(run: Registration) -> Iterator[str]:
    guidance = run.guidance
    if guidance.tensors:
        yield "Both scans were diffusion tensors, and intensity metrics compared their fractional anisotropy."
    if steps := preparations(run.settings.preprocessing):
        yield f"The copies that were compared were prepared by {listed(steps)}."
    if masks := mask_names(guidance):
        yield f"The comparison was limited by {listed(masks)}."
    if (by := weighting_text(guidance.weighting)) and own_metrics(run.settings) & {*IMAGE_METRICS, "tensor"}:
        yield f"The comparison of the two scans was weighted in space by {by}."
    if wants_points(run.settings):
        sizes = listed([str(len(each.points)) for each in guidance.points or ()])
        yield f"The point sets were {f'given, with {sizes} points' if sizes else 'the surfaces of the labels'}."


def _stage(run: Registration, stage: Stage, cite: Citations) -> Iterator[str]:
    is_last, terms = stage is run.settings.stages[-1], active_terms(stage)
    channels = active_channels(run.guidance) if is_last else {}
    tissues = is_last and run.settings.preprocessing.tissue_classes
    if stage.is_linear:
        subject = f"{'An' if stage.model == 'affine' else 'A'} {stage.model} stage"
    else:
        subject = f"A deformable stage, {model_text(stage, cite)},"
    weighted = len(terms) + len(channels) > 1
    metrics = listed([term_text(term, weighted=weighted) + cite(METRICS[term.metric][1]) for term in terms])
    yield f"{subject} optimised {metrics} on {_levels(stage)} resolution level{'s' if _levels(stage) > 1 else ''}."
    if channels:
        further = "; ".join(channel_text(each) + cite(METRICS[each.term.metric][1]) for each in channels.values())
        yield f"With the same transform{cite(MULTIVARIATE)}, it compared further channels: {further}."
    if moved := _aligned(run) if is_last else []:
        yield (
            f"Channel{'s' if len(moved) > 1 else ''} {listed(moved)} lay on another grid, and so "
            f"{'were' if len(moved) > 1 else 'was'} first aligned within the subject, rigidly, by mutual information."
        )
    if tissues:
        yield "It also matched maps of three tissue classes, from a mixture model of each scan's intensities."
    if not stage.is_linear:
        yield from _deformation(stage, {term.metric for term in (*terms, *(c.term for c in channels.values()))})


def _aligned(run: Registration) -> list[str]:
    pairs = enumerate(zip(run.guidance.channels, run.aligned_channels, strict=False), 1)
    return [str(n) for n, (given, used) in pairs if (given.fixed, given.moving) != (used.fixed, used.moving)]


def _deformation(stage: Stage, metrics: set[str]) -> Iterator[str]:
    if stage.model in _RULES:
        metric, rule = _RULES[stage.model]
        if metric == "msq" and metric in metrics:
            yield f"The Demons force followed the {'fixed' if stage.gradient == 'fixed' else 'symmetrised'} gradient."
        if others := [name for key, (name, _) in METRICS.items() if key in metrics - {metric}]:
            yield f"For {listed(others)}, the gradient took the place of {rule}."
    yield _smoothing(stage)
    if stage.along != "any":
        yield f"The warp was confined to the coarser scan's {stage.along} voxel axis."
    if known_methods()[stage.model].can_fold:
        yield "This model is not diffeomorphic, and its warp can fold."


def _smoothing(stage: Stage) -> str:
    regulariser = stage.regulariser
    if regulariser.kind == "bspline":
        update, total = (
            f"fitted by B-splines with control points {voxels(knots)} apart" if knots else "left unsmoothed"
            for knots in (regulariser.update_knots_vox, regulariser.total_knots_vox)
        )
        text = f"Each update was {update}, and the whole field was {total}"
    else:
        text = (
            f"Gaussian smoothing had σ = {voxels(regulariser.update_sigma_vox)} for each update and "
            f"σ = {regulariser.total_sigma_vox:g} for the whole field"
        )
    # These two models take no account of the stiffness.
    if regulariser.volume_stiffness and stage.model not in ("log-demons", "lcc-demons"):
        text += f"; large changes of volume were resisted (stiffness {regulariser.volume_stiffness:g})"
    return f"{text}."
