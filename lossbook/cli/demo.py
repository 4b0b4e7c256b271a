"""The demo command."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lossbook.cli.app import app, open_book
from lossbook.cli.output import emit, progress_bar, say
from reports.catalog import report_named

if TYPE_CHECKING:
    from lossbook.demo.folder import Demo


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("lossbook-demo"),
) -> None:
    """Build and close a synthetic lender's books, and show the reports."""
    from lossbook.api.book import Book
    from lossbook.api.exporting import write_pack
    from lossbook.demo import MONTHS, build_demo
    from lossbook.demo.folder import IFRS9_BOOK

    with progress_bar("Closing a synthetic lender's books") as progress:
        built = build_demo(folder, progress)
        write_pack(Book(built.db), built.pack)
        write_pack(Book(built.db, IFRS9_BOOK), built.note, year="latest")
    say(f"A synthetic lender: {MONTHS} monthly closes, with a downturn from February to July 2025.")
    say(f"The book main is under the economic method. The book {IFRS9_BOOK} has the same loans under IFRS 9.")
    say("No loan or figure here is real.")
    with open_book(str(built.db), "main") as store:
        for report in ("closes", "balance-sheet", "income", "roll-forward"):
            say("\n")
            emit(report_named(report).table(store))
    say("\n")
    say(_what_next(built))


def _what_next(built: "Demo") -> str:
    db, tape, policy = (shlex.quote(path.as_posix()) for path in (built.db, built.tapes[-1], built.policy))
    steps = {
        "Browse the books, from the balance sheet down to one loan": f"serve --db {db}",
        "Ask where a loan's allowance came from": f"explain BUS-0620 --db {db}",
        "See the dynamic fund at work in the downturn": f"report dynamic-fund --db {db}",
        "See capital against its requirements": f"report capital --db {db}",
        "Ask why the allowance moved under IFRS 9": f"report movers --db {db} --book ifrs9",
        "Reconcile the two books": f"report bridge --db {db}",
        "Value the next month's tape under every method": f"compare {tape} --policy {policy}",
        "Close the next month": f"close {tape} --db {db}",
        "Check that nothing posted has changed": f"verify --db {db}",
    }
    lines = [f"  {purpose}:\n    lossbook {command}" for purpose, command in steps.items()]
    written = f"The close pack, with its charts, is {built.pack}. The IFRS 7 note is {built.note}."
    return "\n".join([written, "Try next:", *lines])
