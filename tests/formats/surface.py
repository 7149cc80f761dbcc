"""The names that users' programs rely on. This adds the new ones to surface.txt:

python -m tests.formats.surface
"""

import dataclasses
import inspect
from enum import Enum
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main

import gridwright.plugins
import gridwright_solvers
from docs.reference import key_levels
from gridwright_assets.store.tables import TABLES
from gridwright_pipelines.cli import app
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site.plan import Plan

LIST = Path(__file__).with_name("surface.txt")
_WORKSHOP = Path(__file__).parents[2] / "examples/workshop"
OPTIONAL, REQUIRED = " may be left out", " is required"
_RESULTS = {
    Plan: {"status", "cost", "position_kw", "shortfalls", "schedule"},
    DayResult: {"day", "plan", "dispatch", "settlement"},
}
"""The fields that docs/running.md names."""
_BUILT_BY_PLUGINS = {"Input", "Method", "NamedBytes", "OperatingRange", "PointForecast", "Setpoint"}
_EXTENDED_BY_PLUGINS = {"Device", "Forecaster", "Source"}


def surface():
    """Lines of `owner: fact`. A name that must be given ends in REQUIRED."""
    return {*_commands(), *_api(), *_python(), *_plugins(), *_keys(), *_columns()}


def released():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def breaches(then, now):
    """What a program that was written for `then` would trip over."""
    owners = {line.partition(": ")[0] for line in then}
    lost = (line for line in then - now if line.replace(REQUIRED, OPTIONAL) not in now)
    asked = (line for line in now - then if line.endswith(REQUIRED))
    return [f"lost: {line}" for line in sorted(lost)] + [
        f"new: {line}" for line in sorted(asked) if line.partition(": ")[0] in owners
    ]


def _given(owner, name, required):
    return f"{owner}: {name}{REQUIRED if required else OPTIONAL}"


def _commands():
    for each in typer.main.get_command(app).params:
        yield from (_given("command line", flag, each.required) for flag in each.opts)
    for name, command in typer.main.get_command(app).commands.items():
        for place, each in enumerate(command.params, 1):
            for flag in each.opts if each.param_type_name == "option" else [f"argument {place}"]:
                yield _given(f"command {name}", flag, each.required)


def _api():
    for name in gridwright.__all__:
        yield f"api: {name}"
        value = getattr(gridwright, name)
        if inspect.isfunction(value):
            yield from _parameters(f"api {name}", value)
        elif not issubclass(value, Exception):
            members = {*inspect.get_annotations(value), *vars(value)}
            for member in (each for each in members if not each.startswith("_")):
                yield f"api {name}: has {member}"
                if inspect.isfunction(method := getattr(value, member, None)):
                    yield from _parameters(f"api {name}.{member}", method)
    columns = gridwright.backtest(_WORKSHOP, "2025-01-01", "2025-01-01", "greedy").compare()
    yield from (f"api Backtest.compare: gives {name}" for name in columns)


def _python():
    exported = {name: getattr(gridwright_solvers, name) for name in gridwright_solvers.__all__}
    yield from (f"python: {name}" for name in exported)
    yield from (f"method: {name}" for name in gridwright_solvers.METHODS)
    for name, value in (exported | {"Site.history": gridwright_solvers.Site.history}).items():
        if inspect.isfunction(value):
            yield from _parameters(f"python {name}", value)
    for result, names in _RESULTS.items():
        fields = names & {each.name for each in dataclasses.fields(result)}
        yield from (f"result {result.__name__}: {name}" for name in fields)


def _plugins():
    for name in gridwright.plugins.__all__:
        yield f"plug-in: {name}"
        value = getattr(gridwright.plugins, name)
        if inspect.isfunction(value) or name in _BUILT_BY_PLUGINS:
            yield from _parameters(f"plug-in {name}", value)
        if name in _EXTENDED_BY_PLUGINS:
            members = (each for each in vars(value) if not each.startswith(("_", "model_")))
            yield from (f"plug-in {name}: has {each}" for each in members)


def _parameters(owner, function):
    # Of a class, the signature of `__init__` is taken, since a metaclass can hide it.
    is_plain_class = inspect.isclass(function) and not issubclass(function, tuple)
    parameters = inspect.signature(function.__init__ if is_plain_class else function).parameters
    for place, each in enumerate(parameters.values(), 1):
        by = "by name" if each.kind is each.KEYWORD_ONLY else f"in place {place}"
        yield _given(owner, f"{each.name} {by}", each.default is each.empty)


def _keys():
    for heading, keys in key_levels().items():
        owner = f"keys of {heading.lstrip('# ').replace('`', '').lower()}"
        for name, field in keys.model_fields.items():
            yield _given(owner, key := field.alias or name, field.is_required())
            yield from (f"{owner}: {key} takes {each}" for each in _choices(field.annotation))


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return [each.value for each in annotation]
    return [choice for each in get_args(annotation) for choice in _choices(each)]


def _columns():
    for table in TABLES:
        yield f"table {table.name}: by {', '.join(table.keys)}"
        yield from (f"table {table.name}: {each.name} {each.type}" for each in table.columns)


if __name__ == "__main__":
    lines = sorted(released() | surface())
    LIST.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
