"""The command, and the options that its subcommands share.

Modules of this package import the rest of Lossbook inside their functions, so that --help is quick.
"""

from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from typer.core import TyperGroup

if TYPE_CHECKING:
    from ledger.store.book import Store
    from lossbook.api.book import Book


def group(help_text: str, kind: type[TyperGroup] = TyperGroup) -> typer.Typer:
    return typer.Typer(
        cls=kind,
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


app = group(
    "A loan-loss sub-ledger: value loans, post the journal, report the books. Start with `lossbook demo`."
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"
    html = "html"


STANDARD_OUTPUT = Path("-")
_Files = TypeVar("_Files", Path, list[Path])


def picture_path(path: Path | None) -> Path | None:
    """Checked as the option is read, so that a long simulation is not run in vain."""
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        from ledger.core.errors import BadInput

        raise BadInput(f"{path} cannot be drawn: a chart's file must end in .png, .svg or .pdf.")
    return path


def safe_path(context: typer.Context, option: typer.CallbackParam, path: Path | None) -> Path | None:
    """Refuses an --output that would fail, or destroy an input, before the command posts anything.

    Options are read in any order, so each path is compared with those read before it.
    """
    if option.name == "output" and path == STANDARD_OUTPUT:
        return None
    given = {**context.params, option.name: path}
    if output := given.get("output"):
        from lossbook.files import check_output

        inputs = (given.get(name) or [] for name in _INPUTS)
        paths = (one for some in inputs for one in (some if isinstance(some, list | tuple) else [some]))
        check_output(Path(output), map(Path, paths))
    return path


def table_path(context: typer.Context, option: typer.CallbackParam, path: Path | None) -> Path | None:
    """--format is eager, and so has been read by now."""
    if path := safe_path(context, option, path):
        require_table_ending(path, context.params.get("format"))
    return path


def require_table_ending(path: Path, format: str | None) -> None:
    from lossbook.files import require_ending

    if format is None:
        require_ending(path, "a table", ["csv", "json", "xlsx", "html", "txt"])
    else:
        endings = {"table": ["txt"], "html": ["html", "htm"]}.get(format, [format])
        require_ending(path, f"--format {format}", endings)


_INPUTS = ("tape", "with_", "transactions", "assessments", "overlays", "policy", "file", "history")

TapeArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="TAPE...", callback=safe_path, help="The loan tape: files or a folder.", show_default=False
    ),
]
WithOption = Annotated[
    Path | None,
    typer.Option("--with", metavar="FILE", callback=safe_path, help="Add this file's columns, by loan_id."),
]
PolicyOption = Annotated[
    Path, typer.Option("--policy", metavar="FILE", callback=safe_path, help="The policy, a TOML file.")
]
DbOption = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="PATH|URL",
        help="A SQLite file or a PostgreSQL URL. Default: LOSSBOOK_DB, else lossbook.db.",
    ),
]
BookOption = Annotated[str, typer.Option("--book", metavar="NAME", help="The book within the database.")]
TransactionsOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=safe_path, help="The period's payments: loan_id date kind amount."),
]
AsOfOption = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="The accounting date, as YYYY-MM-DD.")
]
FromOption = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day of the span.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day of the span.")]
AsRecordedOption = Annotated[
    int | None,
    typer.Option("--as-recorded", metavar="BATCH", help="The books as they stood just after this batch."),
]
FormatOption = Annotated[
    Format | None,
    typer.Option(
        "--format", is_eager=True, help="Default: by the ending of --output, else table.", show_default=False
    ),
]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", metavar="FILE", callback=table_path, help="Write to this file; - prints it."),
]
PlotOption = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", callback=picture_path, help="Draw a chart to this .png, .svg or .pdf."
    ),
]
ReasonOption = Annotated[
    str, typer.Option("--reason", metavar="TEXT", help="Why. It is kept with the batch.")
]
UserOption = Annotated[
    str | None,
    typer.Option("--user", metavar="NAME", help="Who records it. Default: LOSSBOOK_USER, else your login."),
]


def open_book(db: str | None, book: str, as_recorded: int | None = None) -> AbstractContextManager["Store"]:
    """A read-only transaction. Write a long table inside it, because its rows are read as they go out."""
    from ledger.store.location import Location

    return Location.of(db, book).reading(as_recorded)


def names_a_book(db: str | None, book: str) -> bool:
    return db is not None or book != "main"


def file_or_book(history: _Files | None, db: str | None, book: str) -> "_Files | Book":
    from ledger.core.errors import BadInput
    from lossbook.api.book import Book

    if history and names_a_book(db, book):
        raise BadInput("Give either a history or a book, not both.")
    return history or Book(db, book)
