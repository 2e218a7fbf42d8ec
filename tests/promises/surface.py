"""What programs and scripts can lean on, one fact a line.

`python -m tests.promises.surface` adds what is new to `surface.txt`. No line is ever taken out.
"""

import dataclasses
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import regviewer
from engine.declarations import METRICS, MODELS
from engine.registration.settings import choices
from regviewer.api.presets import shipped_presets
from regviewer.cli import _app

PINNED = Path(__file__).with_name("surface.txt")
_MANUAL = Path(regviewer.__file__).parents[1] / "docs" / "reference" / "python-api.md"


def _of_function(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"
        yield f"{name} takes {parameter.name}{'' if parameter.default is parameter.empty else ', optionally'}"


def _of_class(name, kind):
    """Of its members, only those that the manual names are promised."""
    yield name
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, Exception))
    if issubclass(kind, BaseModel):
        for field, facts in kind.model_fields.items():
            yield f"{name} takes {field}{'' if facts.is_required() else ', optionally'}"
            yield from (f"{name}.{field} may be {choice}" for choice in choices(facts))
        return
    manual = _MANUAL.read_text(encoding="utf-8")
    if f"`{name}(" in manual:
        yield from _of_function(name, kind)
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in (*fields, *(each for each in vars(kind) if not each.startswith("_"))):
        if any(form in manual for form in (f"`{member}`", f"`{member}(", f".{member}")):
            found = getattr(kind, member, None)
            yield from _of_function(f"{name}.{member}", found) if inspect.isroutine(found) else [f"{name}.{member}"]


def _of_command(name, command):
    yield name
    for place, parameter in enumerate(each for each in command.params if each.param_type_name == "argument"):
        yield f"{name} takes {parameter.name} in place {place}{'' if parameter.required else ', optionally'}"
    for parameter in (each for each in command.params if each.param_type_name == "option"):
        for flag in (*parameter.opts, *parameter.secondary_opts):
            form = "" if parameter.is_flag else " VALUE"
            yield f"{name} takes {flag}{form}{'' if parameter.required else ', optionally'}"
            if parameter.multiple:
                yield f"{name} takes {flag} more than once"
    for inner, each in getattr(command, "commands", {}).items():
        yield from _of_command(f"{name} {inner}", each)


def surface():
    facts = set()
    for name in regviewer.__all__:
        member = getattr(regviewer, name)
        facts.update((_of_class if inspect.isclass(member) else _of_function)(name, member))
    for arguments in ([], ["--help"]):
        facts.update(_of_command("$ regviewer", typer.main.get_command(_app(arguments))))
    for kind, names in (("preset", shipped_presets()), ("method", MODELS), ("metric", METRICS)):
        facts.update(f"{kind} {name}" for name in names)
    return facts


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def broken(promised, offered):
    """Promises that are gone, and new demands of what was there before. What was required may become optional."""
    gone = {fact for fact in promised - offered if f"{fact}, optionally" not in offered}
    demands = {
        fact
        for fact in offered - promised
        if " takes " in fact and fact.partition(" takes ")[0] in promised and not fact.endswith(("optionally", "once"))
    }
    return sorted(gone | {fact for fact in demands if " in place " not in fact or fact.startswith("$")})


if __name__ == "__main__":
    PINNED.write_text("".join(f"{fact}\n" for fact in sorted(pinned() | surface())), encoding="utf-8")
