"""The one task: a template's labels, carried onto a scan that had no part in it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from pydantic import BaseModel, ConfigDict, ValidationError

from engine.cohort.running import current_steps, fingerprint
from engine.errors import InputError
from engine.image import LabelMap
from engine.io import read_labels, read_volume, write_image
from engine.io.text import read_json, write_json
from engine.measure.overlap import overlaps
from engine.measure.tanimoto import tanimoto
from engine.quality.assessment import assess
from engine.quality.verdict import Verdict
from engine.registration.run import register
from engine.registration.settings import Settings
from engine.results.registration import LABELS
from engine.results.run_record import software_versions
from engine.transforms import Transform, resample
from engine.workflows.cross_validate.result import STAGES, Stage
from engine.workflows.template.folder import TEMPLATE


@dataclass(frozen=True)
class Carry:
    """`template` is a folder. `places` are folders for the carried labels, and `note` a file for the figures."""

    template: Path
    scan: Path
    labels: Path
    settings: Settings
    note: Path
    places: dict[Stage, Path]


class Carried(BaseModel):
    """Jaccard overlaps: of all that is labelled, and the mean of the scan's `regions`."""

    model_config = ConfigDict(frozen=True)

    version: int = 1
    fingerprint: str
    verdict: Verdict
    whole: dict[Stage, float]
    regions: dict[Stage, float]


def carry(job: Carry) -> Carried:
    """The scan is registered to the template, whose labels come back by nearest neighbour, as in the paper."""
    files = [job.template / TEMPLATE, job.template / LABELS, job.scan, job.labels]
    mark = fingerprint(files, (job.settings, software_versions().get("regviewer")))
    with suppress(InputError, ValidationError):
        done = Carried.model_validate(read_json(job.note))
        if (done.version, done.fingerprint) == (1, mark) and all((at / LABELS).is_file() for at in job.places.values()):
            return done
    for stale in (job.note, *(place / LABELS for place in job.places.values())):
        stale.unlink(missing_ok=True)

    steps, template, voted = current_steps(), read_volume(files[0]), read_labels(files[1])
    scan, truth = read_volume(job.scan), read_labels(job.labels)
    found = register(template, scan, job.settings, on_progress=steps.part(0, 0.9), cancel=steps.cancel)
    maps: dict[Stage, Transform] = {"affine": found.affine.inverse, "warp": found.fixed_from_moving}
    whole, regions = {}, {}
    for stage in STAGES:
        labels = resample(voted, maps[stage], onto=truth.grid, interpolation="nearest")
        whole[stage] = tanimoto(*(LabelMap(each.data != 0, truth.grid) for each in (truth, labels)))
        regions[stage] = fmean(each.jaccard for each in overlaps(truth, labels).values() if each.in_reference)
        if stage in job.places:
            write_image(job.places[stage] / LABELS, labels)
    done = Carried(fingerprint=mark, verdict=assess(found, template, scan).verdict, whole=whole, regions=regions)
    write_json(job.note, done.model_dump(mode="json"))
    return done
