"""The Label task's state, and what it draws. The jobs import the API, so that choosing the task is quick."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Volume
from engine.progress import Steps
from engine.wording import some_of
from engine.workflows.label.folder import load_labelling, read_label_record, save_labelling
from engine.workflows.label.library import Libraries
from engine.workflows.label.result import TISSUE_TITLES, Labelling
from engine.workflows.label.settings import FusionName
from regviewer.model.colours import PALE_TO_RED, Colour, clamped
from regviewer.model.drawing import Legend, Option, Overlay, Picture, Section
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.layers import ScanLayer, anatomy_mask, scan_layer
from regviewer.model.scene import Scene
from regviewer.model.tasks.atlases import FUSION_TITLES, atlas_libraries, list_libraries
from regviewer.model.tasks.displays import (
    FirstScan,
    ImageOverlay,
    MapOverlay,
    Prepared,
    Regions,
    colour_blocks,
    draw_outline,
)
from regviewer.model.tasks.study import Study

TISSUE_COLOURS: dict[str, Colour] = {"grey": (0.95, 0.5, 0.1), "white": (1.0, 0.97, 0.75), "csf": (0.15, 0.5, 1.0)}
_OUTLINE: Colour = (0.1, 1.0, 0.3)
_LEAST_AGREEMENT = 0.4


@dataclass(eq=False)
class BrainMask(ImageOverlay):
    """The outline of `image`, which is 1 inside the brain."""

    name, title, shortcut = "brain_mask", "Brain mask", "B"
    tip = "The outline of what was counted as brain"
    constant_legend = Legend("Brain mask", "The green line should enclose the brain, and no skull or eye.")

    def paint(self, section: Section, picture: Picture) -> None:
        draw_outline(picture, self.values(section) >= 0.5, _OUTLINE)

    def reading(self, section: Section) -> str:
        return f"{'Inside' if self.values(section)[0, 0] >= 0.5 else 'Outside'} the brain mask"


@dataclass(eq=False)
class Tissues(Overlay):
    """`maps` holds each tissue's probability, under the keys of `TISSUE_TITLES`."""

    name, title, shortcut = "tissues", "Tissues", "M"
    tip = "Grey matter, white matter and CSF, each as strong as it is likely"
    colours_anatomy = True
    options = (
        Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),
        Option("grey", "Grey", tip="Show the grey matter"),
        Option("white", "White", tip="Show the white matter"),
        Option("csf", "CSF", tip="Show the cerebrospinal fluid"),
    )
    constant_legend = Legend(
        "Tissues",
        "Orange is grey matter, cream is white matter and blue is CSF. Colours mix where a voxel holds two.",
        colour_blocks(TISSUE_COLOURS.values()),
        ("grey", "white", "CSF"),
    )

    maps: Mapping[str, Volume] = field(default_factory=dict)
    opacity: float = 0.6
    grey: bool = True
    white: bool = True
    csf: bool = True

    def available(self, scene: Scene) -> bool:
        return bool(self.maps)

    def paint(self, section: Section, picture: Picture) -> None:
        picture.is_colour_coded = True
        bare = picture.rgb.copy()
        for name, colour in TISSUE_COLOURS.items():
            if getattr(self, name):
                share = clamped(section.sample(self.maps[name])) * np.float32(self.opacity)
                picture.rgb += (np.array(colour, np.float32) - bare) * share[..., np.newaxis]
        np.clip(picture.rgb, 0, 1, out=picture.rgb)

    def reading(self, section: Section) -> str:
        shares = {title: float(section.sample(self.maps[name])[0, 0]) for name, title in TISSUE_TITLES.items()}
        return ", ".join(f"{title} {share:.0%}" for title, share in shares.items() if share >= 0.005)


@dataclass(eq=False)
class Agreement(MapOverlay):
    """`image` is the share of the atlases that give each voxel its label, from 0 to 1."""

    name, title, shortcut = "agreement", "Agreement", "A"
    tip = "Where the atlases disagree, and the labels need a look. It needs several atlases"
    stops = PALE_TO_RED
    constant_legend = Legend(
        "Agreement of the atlases",
        "Clear where all atlases give one label. Red where they disagree: look at the labels there.",
        stops,
        ("all agree", f"{(1 + _LEAST_AGREEMENT) / 2:.0%}", f"≤ {_LEAST_AGREEMENT:.0%}"),
    )

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        doubt = (1 - values) * np.float32(1 / (1 - _LEAST_AGREEMENT))
        return doubt, doubt * 1.2

    def in_words(self, value: float) -> str:
        return f"Agreement {value:.0%}"


@dataclass(frozen=True, eq=False)
class LabellingLayers(Prepared):
    """A labelling, ready to be drawn. `framed` is the scan with the brain for its anatomy, to fit the views to."""

    labelling: Labelling
    scan: ScanLayer
    brain: Volume
    framed: ScanLayer

    @classmethod
    def of(cls, labelling: Labelling, scan: ScanLayer | None = None) -> "LabellingLayers":
        """`scan` is the layer that is on show already, if any. Reads every voxel: call it off the window's thread."""
        mask = labelling.brain_mask
        scan, brain = scan or scan_layer(labelling.scan), Volume((mask.data != 0).astype(np.float32), mask.grid)
        return cls(
            labelling, scan, brain, replace(scan, anatomy=anatomy_mask(brain, (0, 1))) if mask.data.any() else scan
        )

    @property
    def method_text(self) -> str:
        """How it was made, since the task's choices may have changed since."""
        used, settings = [atlas.name for atlas in self.labelling.atlases if atlas.used], self.labelling.settings
        if not used:
            return ""
        fusion = f", by {FUSION_TITLES[settings.fusion].lower()}" if len(used) > 1 else ""
        trimmed = f"CSF is {'' if settings.trim_csf else 'not '}trimmed from the cortex."
        return f"Labelled from {some_of(used, 3)}{fusion}. {trimmed}"


class LabelStudy(Study[LabellingLayers]):
    """One scan in, named regions and their volumes out.

    `libraries` names the atlases in each of the user's libraries. With no `library`, the shipped atlas is used.
    `left_out` names those of its atlases that are not. The job "library" changes a library.
    """

    name, noun = "label", "labelling"
    displays = (FirstScan, Agreement, Tissues, BrainMask, Regions)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.scan: ScanLayer | None = None
        self.libraries: Mapping[str, list[str]] = {}
        self.library, self.left_out = "", frozenset[str]()
        self.fusion: FusionName = "joint"
        self.trim_csf = False
        self.watch(self.refresh_libraries, "task")

    def set_scan(self, scan: ScanLayer | None) -> None:
        """Take another scan, or none, which ends the result."""
        self.scan = scan
        self.clear()

    def choose_library(self, name: str) -> None:
        """Label with all the atlases of another library, or with the shipped atlas if `name` is empty."""
        if name != self.library:
            self.update(library=name, left_out=frozenset())

    def refresh_libraries(self) -> None:
        """List them again: they may have changed here, in another window or on the command line."""

        def done(libraries: dict[str, list[str]]) -> None:
            gone = {} if self.library in libraries else {"library": "", "left_out": frozenset[str]()}
            self.update(libraries=libraries, **gone)

        list_libraries(self.jobs, done)

    def change_libraries(self, title: str, change: Callable[[Libraries, Steps], object]) -> None:
        """Add or remove atlases in the background. `title` completes the sentence "Could not ..."."""

        def work(control: Control) -> object:
            return change(atlas_libraries(), control.steps)

        def relist(_: object = None) -> None:
            self.refresh_libraries()

        self.jobs.start("library", Job(title, "Working on the library…", work, relist, on_stop=relist, writes=True))

    def show_region(self, value: int) -> None:
        """Go to the region with that label."""
        assert self.result
        region = next(each for each in self.result.labelling.regions if each.value == value)
        if region.point is None:
            self.say(f"{region.name} has no voxel in this scan")
            return
        self.display(Regions).visible = self.view.show_crosshair = True
        self.go_to(region.point)

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run"):
            return []
        return [Legend("Ready to label", "Check that this is a T1 scan of the whole brain, and click Label.")]

    def can_run(self) -> bool:
        return self.scan is not None and not self.busy("library")

    def work(self) -> Callable[[Control], LabellingLayers]:
        scan, library, left_out, fusion, trim_csf = self.scan, self.library, self.left_out, self.fusion, self.trim_csf
        assert scan

        def label(control: Control) -> LabellingLayers:
            from regviewer.api.label import label_brain, label_settings

            atlases = (
                [each for each in atlas_libraries().atlases(library) if each.name not in left_out] if library else []
            )
            if library and not atlases:
                raise InputError(f"No atlas of the library {library} is ticked. Tick some under Atlases…")
            settings = label_settings(fusion=fusion, trim_csf=trim_csf)
            found = label_brain(
                scan.image, atlases, settings=settings, on_progress=control.report, cancel=control.cancel
            )
            return LabellingLayers.of(found, scan)

        return label

    def present(self) -> None:
        result = self.result
        found, scan = (result.labelling, result.scan) if result else (None, self.scan)
        self.display(BrainMask).image = result.brain if result else None
        self.display(Tissues).maps = found.tissues if found else {}
        self.display(Agreement).image = found.agreement if found else None
        failed = found and found.assessment.verdict == "failed"
        self.display(FirstScan).heading = f"Failed labelling: {scan.name}" if scan and failed else ""
        self.show(scan, labels=found.labels if found and found.regions else None)
        if result and found:
            self.view.fit(result.framed)
            self.update(scan=scan, fusion=found.settings.fusion, trim_csf=found.settings.trim_csf)
            self.display(Regions if found.regions else BrainMask).visible = True
            self.view.tab = "volumes" if found.assessment.verdict == "good" else "quality"

    def save(self, folder: Path, result: LabellingLayers) -> None:
        save_labelling(folder, result.labelling)

    def load(self, folder: Path) -> LabellingLayers:
        """The scan in hand stands in for one that has moved."""
        recorded, scan = read_label_record(folder).inputs.get("scan"), self.scan
        if recorded is None or recorded.path is None or os.path.lexists(recorded.path):
            return LabellingLayers.of(load_labelling(folder))
        if scan and scan.image.source and scan.image.source.sha256 == recorded.sha256:
            return LabellingLayers.of(load_labelling(folder, scan.image), scan)
        raise InputError(
            f"The scan that was labelled is no longer at {recorded.path}. "
            "Open it from where it now lies, and then open this result again."
        )
