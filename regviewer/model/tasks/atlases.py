"""The user's libraries of atlases, as the tasks that label or make an atlas see them."""

from collections.abc import Callable, Iterable

from engine.workflows.label.library import Libraries
from engine.workflows.label.settings import FusionName
from regviewer.model.jobs import Control, Job, JobRunner

FUSION_TITLES: dict[FusionName, str] = {"joint": "Joint label fusion", "majority": "Majority vote"}


def atlas_libraries() -> Libraries:
    """The libraries in the user's folder. Imports the engine: call it off the window's thread."""
    from regviewer.api import label

    return label.atlas_libraries()


def list_libraries(jobs: JobRunner, then: Callable[[dict[str, list[str]]], object]) -> None:
    """Read the names of each library's atlases in the background, and give them to `then`."""

    def read(_: Control) -> dict[str, list[str]]:
        libraries = atlas_libraries()
        return {name: libraries.members(name) for name in libraries.names()}

    jobs.start("libraries", Job("list the atlases", "", read, then))


def library_titles(names: Iterable[str]) -> dict[str, str]:
    """What a list of libraries shows, by name. The shipped atlas comes first, with an empty name."""
    return {"": "Colin27 AAL (built in)", **{name: name for name in names}}
