"""`regviewer compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from engine.errors import InputError
from regviewer.cli.cohorts import (
    COHORT,
    BidsFilter,
    Scheduler,
    TlsCaFile,
    TlsCert,
    TlsKey,
    cohort_command,
    cohort_from,
    runner_from,
)
from regviewer.cli.options import Anonymous, Report, ResultFolder, option, switch
from regviewer.cli.sources import Listing
from regviewer.cli.terminal import Threads, show_verdict

if TYPE_CHECKING:
    from engine.workflows.compare.result import GroupComparison
    from engine.workflows.compare.settings import CompareSettings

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
    bids_filter: BidsFilter = None,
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
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Find where two groups differ, in local volume or in other maps.

    TABLE has the columns subject, group and scan. With --registrations or --ready-map it needs no scan. One map is
    tested by t, and several by Hotelling's T². DIR gets clusters.csv, regions.csv, the maps and run.json. It keeps the
    registrations, so that a run with other covariates does not repeat them.
    """
    with cohort_command(output, report=report, anonymous=anonymous) as command:
        from engine.cohort import is_bids, is_table
        from engine.workflows.compare.inputs import columns_for
        from regviewer.api.compare import compare_groups, save_comparison

        if not is_table(table) and not is_bids(table):
            raise InputError(f"{table} is neither a table nor a BIDS folder. The groups must come from one of those.")
        if jacobian is None and settings is None and ready_map and not (registrations or maps):
            jacobian = False
        given: dict[str, Any] = {"group": group, "groups": groups, "covariates": covariate, "factors": factor}
        given |= {"leave_out": leave_out, "jacobian": jacobian, "include_affine": include_affine, "maps": maps}
        given |= {"align_maps": align_maps, "ready_maps": ready_map, "voxel_mm": voxel_size, "smoothing_mm": smoothing}
        chosen = _chosen(settings, preset, given | {"voxel_p": voxel_p, "permutations": permutations, "seed": seed})
        if (preset or scheduler) and (registrations or not chosen.needs_registrations):
            raise InputError(
                f"{'--preset' if preset else '--scheduler'} is for registering, and nothing is registered."
            )
        columns = columns_for(chosen, registered=registrations is not None, ignored=ignore or ())
        try:
            cohort = cohort_from([table], columns, None, bids_filter)
        except Listing as error:
            advice = ["Name each further column with --covariate, --map, --ready-map or --ignore."]
            raise Listing(str(error), [*error.lines, *advice * any("is unknown" in x for x in error.lines)]) from error
        files: dict[str, Any] = {
            "template": template,
            "template_mask": template_mask,
            "template_labels": template_labels,
        }
        work = partial(compare_groups, cohort, chosen, registrations=registrations, folder=output, **files)
        cluster = runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads=threads, output=output)
        found = command.run(work, cluster, threads)
        command.say("Saving")
        save_comparison(output, found)
        if report:
            command.write_report("compare", found)
    _show_outcome(found)


def _chosen(file: Path | None, preset_name: str | None, given: dict[str, Any]) -> "CompareSettings":
    from regviewer.api.compare import compare_settings, read_compare_settings
    from regviewer.api.presets import preset

    before = dict(read_compare_settings(file)) if file else {}
    given |= {"registration": preset(preset_name) if preset_name else None}
    return compare_settings(**before | {name: value for name, value in given.items() if value not in (None, [])})


def _show_outcome(found: "GroupComparison") -> None:
    from engine.workflows.compare import wording
    from regviewer.report.text import printable

    lines = [wording.design_text(found), wording.summary(found)]
    if not found.failed:
        lines += [f"  {each.number}. {wording.cluster_text(found, each)}" for each in found.significant[:_SHOWN]]
        lines.append(
            f"At a false discovery rate of 5%, {found.search.fdr_voxels} of {found.search.voxels} voxels differ."
        )
        if found.regions:
            regions = sorted((each for each in found.regions if each.significant), key=lambda each: each.p)
            lines.append(f"So do {len(regions)} of {len(found.regions)} regions. {wording.volumes_text(found)}")
            lines += [f"  {wording.region_text(found, each)}" for each in regions[:_SHOWN]]
    for line in lines:
        print("  " * line.startswith(" ") + printable(line))
    show_verdict(found.assessment, printable)
