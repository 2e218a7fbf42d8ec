"""The methods paragraph, written from the settings that ran and from what their metrics and models declare."""

from collections.abc import Iterator

from engine.declarations import GRADIENT, METRICS, Parameter, Spec
from engine.image import LabelMap, TensorVolume
from engine.registration.channels import KINDS, Channel, Weighting
from engine.registration.guidance import NOT_INDEPENDENT, active_channels, labels_steered, own_metrics, wants_points
from engine.registration.result import Registration
from engine.registration.settings import Preprocessing, Settings, Stage, Term
from engine.transforms.composition import has_warp
from engine.wording import counted, listed
from regviewer import __version__
from regviewer.model.wording import active_terms, mask_names, parameter_text

SYN = (
    "Avants BB, Epstein CL, Grossman M, Gee JC. Symmetric diffeomorphic image registration with cross-correlation: "
    "evaluating automated labeling of elderly and neurodegenerative brain. Medical Image Analysis 2008;12(1):26–41."
)
ANTS = (
    "Avants BB, Tustison NJ, Song G, Cook PA, Klein A, Gee JC. A reproducible evaluation of ANTs similarity metric "
    "performance in brain image registration. NeuroImage 2011;54(3):2033–2044."
)
MULTIVARIATE = (
    "Avants BB, Duda JT, Zhang H, Gee JC. Multivariate normalization with symmetric diffeomorphisms for multivariate "
    "studies. MICCAI 2007, Lecture Notes in Computer Science 4791:359–366."
)
LCC_DEMONS = (
    "Lorenzi M, Ayache N, Frisoni GB, Pennec X. LCC-Demons: a robust and accurate symmetric diffeomorphic "
    "registration algorithm. NeuroImage 2013;81:470–483."
)
TEMPLATES = (
    "Fonov VS, Collins DL. Comparison of different methods for average anatomical templates creation: do we really "
    "gain anything from a diffeomorphic framework? bioRxiv 2018, doi:10.1101/277087."
)
JOINT_FUSION = (
    "Wang H, Suh JW, Das SR, Pluta JB, Craige C, Yushkevich PA. Multi-atlas segmentation with joint label fusion. "
    "IEEE Transactions on Pattern Analysis and Machine Intelligence 2013;35(3):611–623."
)
AAL = (
    "Tzourio-Mazoyer N, Landeau B, Papathanassiou D, et al. Automated anatomical labeling of activations in SPM using "
    "a macroscopic anatomical parcellation of the MNI MRI single-subject brain. NeuroImage 2002;15(1):273–289."
)
BOUNDARY_SHIFT = (
    "Freeborough PA, Fox NC. The boundary shift integral: an accurate and robust measure of cerebral volume changes "
    "from registered repeat MRI. IEEE Transactions on Medical Imaging 1997;16."
)
# By the keys of `Spec.paper`.
_PAPERS = {
    "avants2007": MULTIVARIATE,
    "avants2008": SYN,
    "avants2011": ANTS,
    "lorenzi2013": LCC_DEMONS,
    "fonov2018": TEMPLATES,
}
_WEIGHTINGS = {"uniform": "", "signal": "signal above noise", "fa": "fractional anisotropy"}
_PREPROCESSING = {
    "correct_bias": "N4 bias correction",
    "winsorise": "winsorising of extreme values",
    "match_histograms": "histogram matching",
}
_STARTS = {
    "search": "the best rigid motion of a search over rotations and shifts",
    "centres": "aligned centres of mass",
    "header": "the positions in the scans' headers",
}


class Citations:
    """Numbers each reference as it is first cited."""

    def __init__(self) -> None:
        self.references: list[str] = []

    def __call__(self, *references: str | None) -> str:
        """Such as " [1, 2]", or nothing if there is no reference."""
        given = [reference for reference in dict.fromkeys(references) if reference]
        self.references += [reference for reference in given if reference not in self.references]
        numbers = sorted(self.references.index(reference) + 1 for reference in given)
        return f" [{', '.join(map(str, numbers))}]" if numbers else ""

    def declared(self, spec: Spec) -> str:
        """Cite the paper that a metric or a model declares, if any."""
        return self(spec.paper and _PAPERS.get(spec.paper, spec.paper))


def methods(run: Registration, cite: Citations, *, labels: bool, corrected: bool) -> Iterator[str]:
    """The sentences on a registration. `labels` says that some were carried, and `corrected` that a brush followed."""
    software = f"RegViewer {__version__}"
    if run.imported_from:
        yield (
            f"A {'linear' if run.warp is None else 'deformable'} transform between the two scans was "
            f"made with another tool, and was applied and assessed with {software}."
        )
    else:
        yield f"The moving scan was registered to the fixed scan with {software}, starting from {_start(run)}."
        yield from _compared(run)
    for number, stage in enumerate(run.settings.stages):
        yield from _stage(run, number, cite) if _levels(stage) else ()
    yield from _composition(run)
    yield "The moving scan was resampled once, linearly, through the whole transform."
    if run.guidance.tensors or any(isinstance(c.moving, TensorVolume) for c in active_channels(run.guidance).values()):
        yield (
            "Carried tensors were interpolated in the log-Euclidean domain, and reoriented by preservation of "
            "principal directions."
        )
    if labels:
        yield (
            "Each carried voxel took the label with the largest trilinear share"
            f"{', and the labels were then corrected by hand' if corrected else ''}. "
            "Volumes are voxel counts times the voxel's volume."
        )
    if labels_steered(run.settings, run.guidance):
        yield NOT_INDEPENDENT
    if "landmarks" in _kinds_compared(run.settings):
        yield "The landmarks steered it, so their error is no independent test."
    if run.velocity is not None:
        yield (
            f"The Jacobian map was taken from the velocity by scaling and squaring{cite(LCC_DEMONS)}, "
            "and the quality figures from the warp by central differences."
        )
    elif run.warp is not None:
        yield "Jacobian determinants were taken by central differences."
    if run.path_mm is not None:
        yield f"The path between the scans was {run.path_mm:.2f} mm long, as a root mean square."


def voxels(length: float) -> str:
    """Such as "1 voxel" or "1.5 voxels"."""
    return f"{length:g} voxel{'' if length == 1 else 's'}"


def term_text(term: Term, *more: str, weighted: bool) -> str:
    """The metric's name, with the settings that bear on it and `more` in brackets."""
    parts = [_parameter(term, each) for each in term.spec.parameters]
    return term.spec.phrase + _bracketed(*parts, f"weight {term.weight:g}" * weighted, *more)


def _parameter(owner: Term | Stage, parameter: Parameter) -> str:
    value = owner.values[parameter.name]
    return parameter_text(parameter, voxels(value) if parameter.name.endswith("_vox") else value)


def _bracketed(*parts: str) -> str:
    return f" ({', '.join(filter(None, parts))})" if any(parts) else ""


def weighting_text(weighting: Weighting) -> str:
    """What completes "weighted in space by", and is empty for a uniform weight."""
    return _WEIGHTINGS[weighting] if isinstance(weighting, str) else "a given map"


def channel_text(channel: Channel) -> str:
    """What a channel compared and how, without the names of its files."""
    compared: str = KINDS[type(channel.fixed)]
    compares = channel.term.spec.compares
    if isinstance(channel.fixed, TensorVolume) and compares == "scans":
        compared = "the fractional anisotropy of tensors"
    elif isinstance(channel.fixed, LabelMap) and compares != "labels":
        compared = "label surfaces"
    by = weighting_text(channel.weighting)
    return f"{compared} by {term_text(channel.term, by and f'weighted in space by {by}', weighted=True)}"


def preparations(preprocessing: Preprocessing) -> list[str]:
    """What was done to the intensities. Tissue classes are a term of their own."""
    return [text for name, text in _PREPROCESSING.items() if getattr(preprocessing, name)]


def model_text(stage: Stage, cite: Citations) -> str:
    """The phrase of a stage's model, with those of its parameters in brackets that have no other place."""
    spec = stage.spec
    others = [each for each in spec.parameters if f"{{{each.name}" not in spec.phrase and each is not GRADIENT]
    details = _bracketed(*(_parameter(stage, each) for each in others))
    return spec.phrase.format_map(vars(stage) | stage.values) + details + cite.declared(spec)


def stage_text(stage: Stage, cite: Citations) -> str:
    """What completes "registered by", such as "affine alignment"."""
    spec = stage.spec
    return f"{spec.title.lower()} alignment{cite.declared(spec)}" if stage.is_linear else model_text(stage, cite)


def stages_text(settings: Settings, cite: Citations) -> str:
    """Every stage's `stage_text`, as a list in words."""
    return listed([stage_text(stage, cite) for stage in settings.stages])


def final_stages(settings: Settings) -> list[Stage]:
    """The first deformable stage and all after it, or the last stage of linear settings."""
    first = next((number for number, stage in enumerate(settings.stages) if not stage.is_linear), -1)
    return list(settings.stages[first:])


def final_models_text(settings: Settings, cite: Citations) -> str:
    """What completes "ended in", such as "the affine model": the models of the `final_stages`, in order."""
    return ", followed by ".join(
        f"the {stage.model} model" if stage.is_linear else model_text(stage, cite) for stage in final_stages(settings)
    )


def _kinds_compared(settings: Settings) -> set[str]:
    return {METRICS[name].compares for name in own_metrics(settings)}


def _levels(stage: Stage) -> int:
    return sum(level.iterations > 0 for level in stage.schedule)


def _start(run: Registration) -> str:
    if (start := run.guidance.start) is not None:
        return f"a {'deformable ' * has_warp(start)}start that the user gave"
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
    if (by := weighting_text(guidance.weighting)) and _kinds_compared(run.settings) & {"scans", "tensors"}:
        yield f"The comparison of the two scans was weighted in space by {by}."
    if wants_points(run.settings):
        sizes = listed([str(len(each.points)) for each in guidance.points or ()])
        yield f"The point sets were {f'given, with {sizes} points' if sizes else 'the surfaces of the labels'}."


def _stage(run: Registration, number: int, cite: Citations) -> Iterator[str]:
    settings, stage = run.settings, run.settings.stages[number]
    terms, takes_channels = active_terms(stage), settings.takes_channels(number)
    channels = list(active_channels(run.guidance).values()) if takes_channels else []
    model = model_text(stage, cite)
    subject = model[0].upper() + model[1:] if stage.is_linear else f"A deformable stage, {model},"
    weighted = len(terms) + len(channels) > 1
    metrics = listed([term_text(term, weighted=weighted) + cite.declared(term.spec) for term in terms])
    yield f"{subject} optimised {metrics} on {counted(_levels(stage), 'resolution level')}."
    if channels:
        further = "; ".join(channel_text(each) + cite.declared(each.term.spec) for each in channels)
        yield f"With the same transform{cite(MULTIVARIATE)}, it compared further channels: {further}."
    if takes_channels and not any(map(settings.takes_channels, range(number))) and (moved := _aligned(run)):
        yield (
            f"Channel{'s' if len(moved) > 1 else ''} {listed(moved)} lay on another grid, and so "
            f"{'were' if len(moved) > 1 else 'was'} first aligned within the subject, rigidly, by mutual information."
        )
    if takes_channels and settings.preprocessing.tissue_classes:
        yield "It also matched maps of three tissue classes, from a mixture model of each scan's intensities."
    if not stage.is_linear:
        yield from _deformation(stage, {term.metric for term in (*terms, *(each.term for each in channels))})


def _composition(run: Registration) -> Iterator[str]:
    """What became of a warp that something else followed."""
    count = sum(not stage.is_linear for stage in run.settings.stages if _levels(stage))
    if run.guidance.start is not None and has_warp(run.guidance.start):
        yield (
            "The start's warp was composed with what the stages found, so the warp and its Jacobian include it. "
            "How it was made is not recorded here."
        )
    elif count > 1:
        yield f"The warps of the {count} deformable stages were composed into one, whose Jacobian is reported."


def _aligned(run: Registration) -> list[str]:
    pairs = enumerate(zip(run.guidance.channels, run.aligned_channels, strict=False), 1)
    return [str(n) for n, (given, used) in pairs if (given.fixed, given.moving) != (used.fixed, used.moving)]


def _deformation(stage: Stage, metrics: set[str]) -> Iterator[str]:
    spec = stage.spec
    if GRADIENT in spec.parameters and spec.metric in metrics:
        gradient = "fixed" if stage.gradient == "fixed" else "symmetrised"
        yield f"The Demons force followed the {gradient} gradient."
    if spec.step_rule and (others := [METRICS[name].phrase for name in METRICS if name in metrics - {spec.metric}]):
        yield f"For {listed(others)}, the gradient took the place of {spec.step_rule}."
    yield _smoothing(stage)
    if stage.along != "any":
        yield f"The warp was confined to the coarser scan's {stage.along} voxel axis."
    if stage.spec.can_fold:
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
    if regulariser.volume_stiffness and "volume_stiffness" not in stage.spec.ignores:
        text += f"; large changes of volume were resisted (stiffness {regulariser.volume_stiffness:g})"
    return f"{text}."
