"""`regviewer compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from engine.errors import InputError
from regviewer.cli import cohorts
from regviewer.cli.cohorts import COHORT
from regviewer.cli.options import Anonymous, Report, ResultFolder, option, switch
from regviewer.cli.terminal import Threads, show_verdict
from regviewer.cli.workflow import workflow_command

if TYPE_CHECKING:
    from engine.workflows.compare.result import GroupComparison

_SPACE, _MAPS, _TEST = "Template", "What is compared", "The test"
_SHOWN = 10


def compare(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE | BIDS", help="The subjects and their groups: CSV, TSV, xlsx or BIDS.")
    ],
    output: ResultFolder,
    group: Annotated[str | None, option(COHORT, "COLUMN", "The column of groups. Default: group.")] = None,
    groups: Annotated[
        tuple[str, str] | None, option(COHORT, "REFERENCE OTHER", "Which two groups, the reference first.")
    ] = None,
    covariate: Annotated[list[str] | None, option(COHORT, "COLUMN", "Allow for this, such as age. Repeatable.")] = None,
    factor: Annotated[
        list[str] | None, option(COHORT, "COLUMN", "A covariate whose numbers name categories. Repeatable.")
    ] = None,
    ignore: Annotated[list[str] | None, option(COHORT, "COLUMN", "A column that is not used. Repeatable.")] = None,
    leave_out: Annotated[list[str] | None, option(COHORT, "SUBJECT", "Leave this subject out. Repeatable.")] = None,
    bids_filter: cohorts.BidsFilter = None,
    registrations: Annotated[
        Path | None, option(_SPACE, "DIR", "The folder of a template or a batch, in which all are registered.")
    ] = None,
    template: Annotated[Path | None, option(_SPACE, "FILE", "Register the scans to this. Default: Colin27.")] = None,
    template_mask: Annotated[Path | None, option(_SPACE, "FILE", "Search only here.")] = None,
    template_labels: Annotated[Path | None, option(_SPACE, "FILE", "Regions, to name places and compare.")] = None,
    preset: Annotated[str | None, option(_SPACE, "NAME", "How the scans are registered, such as fast.")] = None,
    jacobian: Annotated[
        bool | None, switch(_MAPS, "jacobian", "Test local volume. Default: yes, but for ready maps alone.")
    ] = None,
    include_affine: Annotated[
        bool | None, switch(_MAPS, "include-affine", "Count overall size too. Default: no.")
    ] = None,
    maps: Annotated[
        list[str] | None, option(_MAPS, "COLUMN", "Images in the subjects' own space, such as FA. Repeatable.", "--map")
    ] = None,
    align_maps: Annotated[
        bool | None, switch(_MAPS, "align-maps", "Align those that are off their scan's grid. Default: yes.")
    ] = None,
    ready_map: Annotated[
        list[str] | None, option(_MAPS, "COLUMN", "Images in the template's space. Repeatable.")
    ] = None,
    voxel_size: Annotated[float | None, option(_TEST, "MM", "Register and test at this size of voxel.")] = None,
    smoothing: Annotated[float | None, option(_TEST, "MM", "Its FWHM. Default: three tested voxels.")] = None,
    voxel_p: Annotated[float | None, option(_TEST, "P", "Voxels below this form clusters. Default: 0.001.")] = None,
    permutations: Annotated[int | None, option(_TEST, "N", "Default: 1000.")] = None,
    seed: Annotated[int | None, option(_TEST, "N", "Of the permutations. Default: 0.")] = None,
    settings: Annotated[Path | None, option(_TEST, "FILE", "A settings file, or a comparison's run.json.")] = None,
    report: Report = False,
    anonymous: Anonymous = False,
    threads: Threads = None,
    scheduler: cohorts.Scheduler = None,
    tls_ca_file: cohorts.TlsCaFile = None,
    tls_cert: cohorts.TlsCert = None,
    tls_key: cohorts.TlsKey = None,
) -> None:
    """Find where two groups differ, in local volume or in other maps.

    TABLE has the columns subject, group and scan. With --registrations or --ready-map it needs no scan. One map is
    tested by t, and several by Hotelling's T². DIR gets clusters.csv, regions.csv, the maps and run.json. It keeps the
    registrations, so that a run with other covariates does not repeat them.
    """
    with workflow_command("compare", output, threads, report=report, anonymous=anonymous) as command:
        from engine.cohort import BadCohort, is_bids, is_table
        from engine.workflows.compare.folder import save_comparison
        from regviewer.api import compare as api
        from regviewer.api import presets

        if not is_table(table) and not is_bids(table):
            raise InputError(f"{table} is neither a table nor a BIDS folder. The groups must come from one of those.")
        if jacobian is None and settings is None and ready_map and not (registrations or maps):
            jacobian = False
        given: dict[str, Any] = {"group": group, "groups": groups, "covariates": covariate, "factors": factor}
        given |= {"leave_out": leave_out, "jacobian": jacobian, "include_affine": include_affine, "maps": maps}
        given |= {"align_maps": align_maps, "ready_maps": ready_map, "voxel_mm": voxel_size, "smoothing_mm": smoothing}
        given |= {"voxel_p": voxel_p, "permutations": permutations, "seed": seed}
        stored = dict(api.read_compare_settings(settings)) if settings else {}
        given["registration"] = presets.preset(preset) if preset else None
        chosen = api.compare_settings(**stored | {name: each for name, each in given.items() if each not in (None, [])})
        if (preset or scheduler) and (registrations or not chosen.needs_registrations):
            flag = "--preset" if preset else "--scheduler"
            raise InputError(f"{flag} is for registering, and nothing is registered.")
        columns = api.compare_columns(chosen, registered=registrations is not None, ignored=ignore or ())
        try:
            cohort = cohorts.cohort_from([table], columns, None, bids_filter)
        except BadCohort as error:
            if any("is unknown" in line for line in error.lines):
                error.lines += ("Name each further column with --covariate, --map, --ready-map or --ignore.",)
            raise
        work = partial(api.compare_groups, cohort, chosen, registrations=registrations, folder=output)
        work = partial(work, template=template, template_mask=template_mask, template_labels=template_labels)
        with cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads, output) as runner:
            found = command.run(partial(work, runner=runner), save_comparison)
    _show_outcome(found)


def _show_outcome(found: "GroupComparison") -> None:
    from engine.workflows.compare import wording
    from regviewer.report.text import printable

    lines = [wording.design_text(found), wording.summary(found)]
    if not found.failed:
        lines += [f"  {each.number}. {wording.cluster_text(found, each)}" for each in found.significant[:_SHOWN]]
        search = found.search
        lines.append(f"At a false discovery rate of 5%, {search.fdr_voxels} of {search.voxels} voxels differ.")
        if found.regions:
            regions = sorted((each for each in found.regions if each.significant), key=lambda each: each.p)
            lines.append(f"So do {len(regions)} of {len(found.regions)} regions. {wording.volumes_text(found)}")
            lines += [f"  {wording.region_text(found, each)}" for each in regions[:_SHOWN]]
    for line in lines:
        print("  " * line.startswith(" ") + printable(line))
    show_verdict(found.assessment, printable)
