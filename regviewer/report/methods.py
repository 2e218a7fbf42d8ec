"""The methods paragraph, written from the settings that ran."""

from engine.registration.result import Registration
from engine.registration.settings import Stage, Term
from regviewer import __version__
from regviewer.model.wording import active_terms, listed, mask_names

_SYN = (
    "Avants BB, Epstein CL, Grossman M, Gee JC. Symmetric diffeomorphic image registration with cross-correlation: "
    "evaluating automated labeling of elderly and neurodegenerative brain. Medical Image Analysis 2008;12(1):26–41."
)
_METRICS = (
    "Avants BB, Tustison NJ, Song G, Cook PA, Klein A, Gee JC. A reproducible evaluation of ANTs similarity metric "
    "performance in brain image registration. NeuroImage 2011;54(3):2033–2044."
)
_STARTS = {
    "search": "the best rigid motion of a search over rotations and shifts",
    "centres": "aligned centres of mass",
    "header": "the positions in the scans' headers",
}


def methods(run: Registration, *, labels: bool, corrected: bool) -> tuple[str, tuple[str, ...]]:
    """The paragraph, and the references that its numbers point to."""
    references: list[str] = []

    def cite(reference: str) -> str:
        if reference not in references:
            references.append(reference)
        return f"[{references.index(reference) + 1}]"

    sentences = [
        f"The moving scan was registered to the fixed scan with RegViewer {__version__}, starting from {_start(run)}."
    ]
    if masks := mask_names(run.guidance):
        sentences.append(f"The comparison was limited by {listed(masks)}.")
    for stage in filter(_levels, run.settings.stages):
        metrics = listed([_metric(term, stage) for term in active_terms(stage)])
        levels = f"{_levels(stage)} resolution level{'s' if _levels(stage) > 1 else ''}"
        if stage.is_linear:
            article = "An" if stage.model == "affine" else "A"
            sentences.append(f"{article} {stage.model} stage optimised {metrics} {cite(_METRICS)} on {levels}.")
        else:
            sentences.append(
                f"A deformable stage, a variant of greedy symmetric normalisation (SyN) {cite(_SYN)}, "
                f"optimised {metrics} {cite(_METRICS)} on {levels}. {_smoothing(stage)}"
            )
    sentences.append("The moving scan was resampled once, linearly, through the whole transform.")
    if labels:
        sentences.append(
            "Each carried voxel took the label with the largest trilinear share"
            f"{', and the labels were then corrected by hand' if corrected else ''}. "
            "Volumes are voxel counts times the voxel's volume."
        )
    if run.warp is not None:
        sentences.append("Jacobian determinants were taken by central differences.")
    return " ".join(sentences), tuple(references)


def _levels(stage: Stage) -> int:
    return sum(level.iterations > 0 for level in stage.schedule)


def _start(run: Registration) -> str:
    if run.guidance.start is not None:
        return "a start that the user gave"
    if (pairs := run.guidance.landmarks) is not None:
        return f"the rigid fit to {len(pairs)} landmark pair{'s' if len(pairs) > 1 else ''}"
    return _STARTS[run.settings.start]


def _metric(term: Term, stage: Stage) -> str:
    name, *details = {
        "cc": ("local cross-correlation", f"radius {term.radius_vox} voxel{'s' if term.radius_vox > 1 else ''}"),
        "mi": ("mutual information", f"{term.bins} bins"),
        "msq": ("the mean squared difference",),
    }[term.metric]
    details += [f"weight {term.weight:g}"] if len(active_terms(stage)) > 1 else []
    return f"{name} ({', '.join(details)})" if details else name


def _smoothing(stage: Stage) -> str:
    regulariser = stage.regulariser
    stiffness = f", and large changes of volume were resisted (stiffness {regulariser.volume_stiffness:g})"
    return (
        f"Gaussian smoothing had σ = {regulariser.update_sigma_vox:g} voxels for each update and "
        f"σ = {regulariser.total_sigma_vox:g} for the whole field{stiffness if regulariser.volume_stiffness else ''}."
    )
