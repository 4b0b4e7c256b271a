"""Fills each `<!-- generated: NAME -->` block of a page with tables made from the code.

Where the code has no description, the last cell of a row is written in the page, and is kept by the row's
name. A new row gets `TODO` there.
"""

import dataclasses
import inspect
import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import EnumType
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple, get_args, get_origin

import typer

import lossbook
from docs.examples import EXAMPLES
from docs.policy_keys import policy_sections
from ledger.core.accounts import STANDARD_CHART, Movement
from ledger.core.columns import CAPITAL_FIELDS, EVENT_FIELDS, RISK_FIELDS, TAPE_FIELDS, TERM_FIELDS
from ledger.core.fields import Field, Holds
from ledger.findings import Code, Severity
from ledger.journal.manual import KEPT_BY_THE_CLOSE
from lossbook.cli import app
from lossbook.inputs.tape_names import SYNONYMS
from lossbook.web.queries import Query
from lossbook.web.views import every_view
from reports.catalog import every_report

NO_MEANING = "TODO"
_BLOCK = re.compile(r"^(<!-- generated: ([\w ]+) -->\n)(.*?)^(<!-- end -->)", re.MULTILINE | re.DOTALL)
_COMMON_OPTION = 5  # an option of at least this many commands is described once


class Table(NamedTuple):
    """A row that is one cell short takes its last cell from the page."""

    heading: str
    columns: tuple[str, ...]
    rows: Iterable[tuple[str, ...]]
    lead: str = ""


def with_tables(text: str) -> str:
    def fill(block: re.Match[str]) -> str:
        meanings = _meanings(block[3])
        return block[1] + "\n".join(_markdown(table, meanings) for table in TABLES[block[2]]()) + block[4]

    return _BLOCK.sub(fill, text)


def _meanings(block: str) -> dict[tuple[str, str], str]:
    found, heading = {}, ""
    for line in block.splitlines():
        if line.startswith("### "):
            heading = line[4:]
        elif line.startswith("| `"):
            first, *_, last = (cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1])
            found[heading, _name(first)] = last
    return found


def _name(cell: str) -> str:
    return re.split(r"[`(]", cell)[1]


def _markdown(table: Table, meanings: dict[tuple[str, str], str]) -> str:
    rows = []
    for row in table.rows:
        cells = [cell.replace("|", r"\|") for cell in row]
        if len(cells) < len(table.columns):
            cells.append(meanings.get((table.heading, _name(row[0]))) or NO_MEANING)
        rows.append(f"| {' | '.join(cells)} |")
    head = [f"| {' | '.join(table.columns)} |", "|---" * len(table.columns) + "|"]
    parts = (table.heading and f"### {table.heading}", table.lead, rows and "\n".join(head + rows))
    return "\n\n".join(part for part in parts if part) + "\n"


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _holds(field: Field) -> str:
    if field.choices:
        return _listed(field.choices)
    number = "{:,.0%}".format if field.holds == Holds.RATE else "{:,g}".format
    kind = field.unit or field.holds.value
    if field.lowest is None:
        return kind
    lowest = number(field.lowest)
    return (
        f"{kind}, from {lowest}" if field.highest is None else f"{kind}, {lowest} to {number(field.highest)}"
    )


def tape_columns() -> Iterator[Table]:
    groups = {
        "Terms": TERM_FIELDS,
        "Events": EVENT_FIELDS,
        "Credit risk": RISK_FIELDS,
        "Capital": CAPITAL_FIELDS,
    }
    rest = {name: one for name, one in TAPE_FIELDS.items() if all(name not in g for g in groups.values())}
    for heading, fields in {"Identity and balances": rest, **groups}.items():
        rows = [(f"`{name}`", _holds(field)) for name, field in fields.items()]
        yield Table(heading, ("Column", "Holds", "Meaning"), rows)


def synonyms() -> Iterator[Table]:
    yield Table("", ("Column", "Synonyms"), [(f"`{name}`", _listed(all_)) for name, all_ in SYNONYMS.items()])


def policy_keys() -> Iterator[Table]:
    for heading, rows in policy_sections():
        yield Table(heading, ("Key", "Takes", "Default", "Meaning"), rows)


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if hasattr(command, "list_commands"):
            yield from _commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _option(parameter: Any) -> tuple[str, str]:
    """How it is written, and what it does."""
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    choices = "|".join(_choices(parameter.type_descriptor.annotation))
    written = f"{flags} {parameter.metavar or choices}".strip()
    if parameter.param_type_name == "argument":
        written = parameter.metavar
    default = getattr(parameter.default, "value", parameter.default)
    meaning = parameter.help or ""
    if parameter.required and parameter.param_type_name == "option":
        meaning += " Required."
    elif default and default is not True:
        meaning += f" Default: {default}."
    return f"`{written}`", meaning


def _choices(kind: Any) -> list[str]:
    if get_origin(kind) is Literal:
        return [str(choice) for choice in get_args(kind)]
    if isinstance(kind, EnumType):
        return [str(choice.value) for choice in kind]
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def commands() -> Iterator[Table]:
    found = dict(_commands(typer.main.get_command(app)))
    options = {name: [_option(one) for one in command.params] for name, command in found.items()}
    uses = Counter(one for own in options.values() for one in own if one[0].startswith("`--"))
    common = [one for one, count in uses.items() if count >= _COMMON_OPTION]
    yield Table("Common options", ("Option", "Meaning"), common)
    first_in: dict[tuple[str, str], str] = {}
    for name, command in found.items():
        lines, repeats = [], defaultdict(list)
        for written, meaning in options[name]:
            home = first_in.setdefault((written, meaning), name)
            flag = re.split("[` ]", written)[1]
            if (written, meaning) in common:
                repeats["Common"].append(flag)
            elif home != name and home.split()[0] == name.split()[0]:
                repeats[f"As in `{home}`"].append(flag)
            else:
                lines.append(f"- {written}: {meaning}")
        lines += (f"- {where}: {_listed(flags)}" for where, flags in sorted(repeats.items()))
        yield Table(f"`{name}`", (), (), "\n\n".join([command.help, "\n".join(lines)]).strip())


# Added to the example policy, so that every report has something to show.
_EVERY_SECTION = {
    "scenarios": {"base": {"weight": 1.0}},
    "dynamic": {"alpha": 0.02, "beta": 0.01},
    "capital": {"exposure_class": "other_retail"},
}


def reports() -> Iterator[Table]:
    policy = tomllib.loads((EXAMPLES / "policy.toml").read_text(encoding="utf-8")) | _EVERY_SECTION
    rows = []
    with TemporaryDirectory() as folder:
        (classes := Path(folder) / "classes.csv").write_text("class,rate\nPass,0.01\n")
        for name in ("other", "main"):  # a bridge needs two
            book = lossbook.Book(Path(folder) / "books.db", name, user="ann")
            book.close(
                EXAMPLES / "january.csv", policy | {"regulatory": {"classes": str(classes)}}, "2025-01-31"
            )
            book.close(EXAMPLES / "february.csv", as_of="2025-02-28")
        for name, report in every_report().items():
            seen = []
            for options in [{}, *(view.options for view in report.views)]:
                columns = book.report(name, **options).columns
                if columns not in seen:
                    seen.append(columns)
                    flags = (f"--{key.replace('_', '-')} {value}" for key, value in options.items())
                    command = " ".join([name, *flags]).replace(" True", "")
                    rows.append((f"`{command}`", f"`{' '.join(columns)}`"))
    yield Table("", ("Report", "Columns"), rows)


def views() -> Iterator[Table]:
    rows = [
        (f"`{name}`", _listed(key for key in view.query.model_fields if key not in Query.model_fields))
        for name, view in every_view().items()
    ]
    yield Table("", ("View", "Further parameters"), rows)


def accounts() -> Iterator[Table]:
    rows = [
        (f"`{line.key}`" + (" †" if account in KEPT_BY_THE_CLOSE else ""), line.code, line.name, line.kind)
        for account, line in STANDARD_CHART.items()
    ]
    yield Table("", ("Key", "Code", "Name", "Kind"), rows)


def movements() -> Iterator[Table]:
    yield Table("", ("Movement", "Number", "Meaning"), [(f"`{m.key}`", str(m.value)) for m in Movement])


def findings() -> Iterator[Table]:
    for severity in Severity:
        rows = [(f"`{code.value}`", code.meaning) for code in Code if code.severity == severity]
        yield Table(f"{severity.title()}s", ("Code", "Meaning"), rows)


def _call(name: str, function: Callable[..., Any]) -> tuple[str]:
    written: list[str] = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        if parameter.name != "self":
            written.append(str(parameter.replace(annotation=parameter.empty)))
    return (f"`{name}({', '.join(written)})`",)


def _public(owner: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names if not name.startswith("_")}


def api() -> Iterator[Table]:
    book, public = lossbook.Book, _public(lossbook, lossbook.__all__)
    methods = {"Book": book.__init__, **_public(book, vars(book))}
    for heading, members in {"Methods of a book": methods, "Functions": public}.items():
        rows = [_call(name, one) for name, one in members.items() if inspect.isfunction(one)]
        yield Table(heading, ("Call", "Meaning"), rows)
    classes = {name: one for name, one in public.items() if inspect.isclass(one) and one is not book}
    yield Table("Classes", ("Class", "Fields", "Meaning"), [_class(*one) for one in classes.items()])


def _class(name: str, kind: type) -> tuple[str, str]:
    # These are handles, of which only what their meaning names is public.
    handles = ("Finding", "FundStudy", "RecoveryFit", "Study", "Workouts")
    is_record = dataclasses.is_dataclass(kind) and name not in handles
    fields = [field.name for field in dataclasses.fields(kind)] if is_record else []
    return f"`{name}`", _listed(field for field in fields if not field.startswith("_"))


TABLES: dict[str, Callable[[], Iterator[Table]]] = {
    "tape columns": tape_columns,
    "synonyms": synonyms,
    "policy keys": policy_keys,
    "commands": commands,
    "reports": reports,
    "views": views,
    "accounts": accounts,
    "movements": movements,
    "findings": findings,
    "api": api,
}
