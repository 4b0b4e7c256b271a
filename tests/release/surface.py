"""Lists everything that a program may rely on: Python names, commands, routes, keys, choices and columns.

After adding to any of them: python -m tests.release.surface > tests/release/surface.txt
"""

import dataclasses
import inspect
from functools import cache
from typing import get_args

import typer
from pydantic import BaseModel

import lossbook
from ledger.core.accounts import Account, Movement
from ledger.core.columns import TAPE_FIELDS
from ledger.findings import Code
from lossbook.api.projection import projected
from lossbook.cli.app import app
from lossbook.web.guard import Access
from lossbook.web.pages import page_routes
from lossbook.web.server import create_app
from lossbook.web.views import Library
from reports.catalog import REPORTS, report_named
from reports.exports import EXPORTS
from reports.loans.sample import sample
from tests.release.command_outputs import choices
from tests.release.outputs import outputs

# Of these classes, only some members are public.
_PARTLY_PUBLIC = {
    "Policy": ["name", "text"],
    "Workouts": ["notes"],
    "RecoveryFit": ["estimates", "notes", "save"],
    "FundStudy": ["notes", "__getitem__"],
    "Finding": ["code", "severity", "text", "file", "column", "loans", "amount"],
    "Study": ["findings", "notes", "__getitem__"],
}


def _attributes():
    """Those that are set on an instance, and so cannot be seen on its class."""
    for thing in (lossbook.BadInput(""), lossbook.Book("unused.db")):
        yield from (
            f"python {type(thing).__name__}.{name}" for name in vars(thing) if not name.startswith("_")
        )


def _function(name, function):
    """A line for each parameter, so that a new one adds a line and changes none."""
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "" if parameter.kind >= parameter.KEYWORD_ONLY else f"#{place} "
        if parameter.name != "self":
            yield f"python {name}: {position}{parameter.replace(annotation=parameter.empty)}"


def _python():
    for name in lossbook.__all__:
        thing = getattr(lossbook, name)
        if inspect.isfunction(thing) or thing is lossbook.Book:
            yield from _function(name, thing)
        if inspect.isclass(thing):
            yield f"python {name}"
            fields = (
                [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            )
            public = _PARTLY_PUBLIC.get(name) or [
                one for one in {*fields, *vars(thing)} if not one.startswith("_")
            ]
            for member in public:
                method = getattr(thing, member, None)
                assert method is not None or member in fields
                yield from (
                    _function(f"{name}.{member}", method)
                    if inspect.isfunction(method)
                    else [f"python {name}.{member}"]
                )


def _options():
    """What a function takes as `**options`."""
    takers = {"Book.project": projected, "Book.sample": sample}
    for name, function in (takers | {f"export to {to}": render for to, render in EXPORTS.items()}).items():
        for one in inspect.signature(function).parameters.values():
            if one.kind == one.KEYWORD_ONLY:
                yield f"python {name}: {one.replace(annotation=one.empty)}"


def _commands(words, command):
    yield f"command {words}"
    for parameter in command.params:
        yield from (f"command {words}: {option}" for option in (*parameter.opts, *parameter.secondary_opts))
        name = f"command {words}: {parameter.opts[0]}"
        if parameter.default is not None:
            yield f"{name} defaults to {parameter.default}"
        annotation = inspect.signature(command.callback).parameters[parameter.name].annotation
        yield from (f"{name} may be {choice}" for choice in choices(annotation))
    for name in command.list_commands(None) if hasattr(command, "commands") else ():
        yield from _commands(f"{words} {name}", command.get_command(None, name))


def _routes():
    for path, methods in create_app(lossbook.Book("unused.db"), Access()).openapi()["paths"].items():
        yield f"route {path}"
        for parameter in methods["get"].get("parameters", []):
            name, schema = f"route {path}: {parameter['name']}", parameter["schema"]
            yield name
            for one in schema.get("anyOf", [schema]):
                yield from (f"{name} may be {choice}" for choice in one.get("enum", ()))


def _pages():
    for route in page_routes(Library(lossbook.Book("unused.db"))).routes:
        if route.path != "/progress.js":  # only the site's own pages ask for it
            yield f"page {route.path}"


def _reports():
    for name in REPORTS:
        yield f"report {name}"
        yield from (
            f"report {name}: {key}={option.default!r}" for key, option in report_named(name).keywords.items()
        )


def _sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections(inner)


def _policy_keys(section, seen):
    """Each kind of section once, under the first key that leads to it."""
    for key, field in section.model_fields.items():
        name = field.alias or key
        yield name
        yield from (f"{name} may be {choice}" for choice in choices(field.annotation))
        for inner in _sections(field.annotation):
            if inner not in seen:
                seen.add(inner)
                yield from (f"{name}.{key}" for key in _policy_keys(inner, seen))


@cache
def surface():
    return {
        *_python(),
        *_options(),
        *_commands("lossbook", typer.main.get_command(app)),
        *_routes(),
        *(f"policy {key}" for key in _policy_keys(lossbook.Policy, set())),
        *(f"tape {column}" for column in TAPE_FIELDS),
        *(
            f"tape {column} may be {choice}"
            for column, field in TAPE_FIELDS.items()
            for choice in field.choices or ()
        ),
        *(f"export {layout}" for layout in EXPORTS),
        *_attributes(),
        *_pages(),
        *_reports(),
        *outputs(),
        *(f"finding {code.value}" for code in Code),
        *(f"account {account.value} {account.key}" for account in Account),
        *(f"movement {movement.value} {movement.key}" for movement in Movement),
    }


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
