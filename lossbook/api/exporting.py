"""Writes files from a book: the journal in another program's layout, and the close pack."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Literal

from ledger.core.accounts import Movement
from ledger.core.errors import BadInput
from lossbook.api.book import Book, location_of
from lossbook.files import check_output, require_ending, written_whole
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.policy_files import PolicySource, load_policy
from reports.exports import EXPORTS
from reports.exports.extract import Extract, Rendered, Selection, in_range


@dataclass(frozen=True)
class ExportResult:
    batches: tuple[int, ...]
    files: tuple[Path, ...]  # none if the output was a stream
    notes: tuple[str, ...]


def export(
    book: Book,
    to: str,
    output: str | PathLike[str] | BinaryIO,
    *,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    batch: int | None = None,
    after: int | None = None,
    standing: bool = False,
    as_recorded: int | None = None,
    policy: PolicySource | None = None,
    impairment_only: bool = False,
    write_offs_to: str | None = None,
    **options: object,
) -> ExportResult:
    """Writes to a file, to a folder under the layout's usual name, or to a binary stream.

    `policy` gives only the accounts' codes and names. `options` are the layout's own: `year_end` and
    `delimiter` (audit), `siren` (fec), `tax_rate` (xero) and `day_first` (quickbooks).
    """
    location = location_of(book)
    render = layout_of(to, options)
    selection = Selection(
        to_date(start), to_date(as_of), batch, after, standing, impairment_only, write_offs_to
    )
    chart = {} if policy is None else load_policy(policy).chart
    with location.reading(as_recorded) as store:
        extract = Extract(store, selection, chart)
        rendered = render(extract, **options)
        if not isinstance(output, str | PathLike):
            files: dict[Path, Iterable[bytes]] = {}
            output.writelines(rendered.content)
        elif Path(output).is_dir():
            files = _in_folder(Path(output), rendered)
        else:
            check_output(Path(output), [])
            require_ending(Path(output), f"an export to {to}", _endings(rendered))
            files = {Path(output): rendered.content}
        _write(files)
        notes = [*selection_notes(extract), *rendered.notes]
        if len(rendered.split) > max(len(files), 1):
            notes.append(
                f"Too long for one import. Give --output a folder, to get {len(rendered.split)} files."
            )
        return ExportResult(tuple(batch.number for batch in extract.batches), tuple(files), tuple(notes))


def layout_of(to: str, options: Mapping[str, object]) -> Callable[..., Rendered]:
    if to not in EXPORTS:
        raise BadInput(f'There is no export to "{to}". The choices are: {", ".join(EXPORTS)}.')
    for option in options:
        if option not in inspect.signature(EXPORTS[to]).parameters:
            raise BadInput(f"An export to {to} does not take --{option.replace('_', '-')}.")
    return EXPORTS[to]


def _endings(rendered: Rendered) -> list[str]:
    """Only a FEC can lack a name. It is delimited text, which is also filed as .csv."""
    usual = Path(rendered.name or "FEC.txt").suffix.removeprefix(".")
    return [usual, "csv"] if usual == "txt" else [usual]


def _in_folder(folder: Path, rendered: Rendered) -> dict[Path, Iterable[bytes]]:
    if rendered.name is None:
        raise BadInput(f"{folder} is a folder. Give --siren, which names a FEC, or name the file yourself.")
    path, count = folder / rendered.name, len(rendered.split)
    numbered = {
        path.with_stem(f"{path.stem}_{place:0{len(str(count))}}_of_{count}"): content
        for place, content in enumerate(rendered.split, 1)
    }
    return numbered or {path: rendered.content}


def _write(files: Mapping[Path, Iterable[bytes]]) -> None:
    """No file appears until all have been written."""
    with ExitStack() as unfinished:
        for path, content in files.items():
            out = unfinished.enter_context(written_whole(path))
            out.writelines(content)
            out.flush()


def selection_notes(extract: Extract) -> Iterator[str]:
    selection = extract.selection
    if not extract.batches:
        yield "No batch matches, so the export has no journals."
    if selection.impairment_only and any(
        extract.store.totals(extract.batches)["movement"] == Movement.MANUAL
    ):
        yield "Manual journals are left out, but for their entries on loans.overlay."
    if selection.after is not None:
        later = in_range(extract.store, selection)
        if missed := [str(batch.number) for batch in later if not selection.spans(batch)]:
            yield (
                f"Batches recorded after batch {selection.after} but dated outside the span are left out: "
                f"{', '.join(missed)}."
            )
        else:
            yield f"Next time, export with --after {later[-1].number if later else selection.after}."


@dataclass(frozen=True)
class PackResult:
    batch: int  # of the close that the pack reports
    date: date
    file: Path


def write_pack(
    book: Book,
    output: str | PathLike[str],
    *,
    as_of: DateLike | None = None,
    as_recorded: int | None = None,
    year: int | Literal["latest"] | None = None,
    lender: str | None = None,
) -> PackResult:
    """Writes the pack of the latest close on or before `as_of`; or with `year`, that year's credit-risk note.

    `output` ends in .xlsx for a workbook, or in .html for one page. A note can also be a .docx.
    """
    from reports.pack.annual import NOTE_FORMATS, year_of  # importing lossbook must not load the renderers
    from reports.pack.document import PACK_FORMATS

    location, path = location_of(book), Path(output)
    ending = path.suffix.lower().removeprefix(".")
    if year is None and ending not in PACK_FORMATS:
        raise BadInput(f"{path} cannot hold a pack: the file's name must end in .xlsx or .html.")
    if ending not in NOTE_FORMATS:
        raise BadInput(f"{path} cannot hold a note: the file's name must end in .xlsx, .html or .docx.")
    if year is None and lender is not None:
        raise BadInput("The lender's name heads the annual note, so --lender needs --year.")
    with location.reading(as_recorded) as store:
        if year is None:
            close = store.required_close(to_date(as_of))
            write = partial(PACK_FORMATS[ending], store, close)
        else:
            chosen = year_of(store, None if year == "latest" else year, to_date(as_of), lender)
            close, write = chosen.close, partial(NOTE_FORMATS[ending], chosen)
        with written_whole(path) as out:
            write(out)
    return PackResult(close.number, close.date, path)


def write_workings(
    book: Book,
    loans: Iterable[str],
    output: str | PathLike[str],
    *,
    as_of: DateLike | None = None,
    as_recorded: int | None = None,
) -> PackResult:
    """Writes a workbook in which formulas rebuild each of these loans' allowance from its inputs."""
    from reports.workings.workbook import write_workings

    path, ids = Path(output), [loans] if isinstance(loans, str) else list(map(str, loans))
    if path.suffix.lower() != ".xlsx":
        raise BadInput(f"{path} cannot hold formulas: the file's name must end in .xlsx.")
    with location_of(book).reading(as_recorded) as store:
        close = store.required_close(to_date(as_of))
        with written_whole(path) as out:
            write_workings(store, close, ids, out)
    return PackResult(close.number, close.date, path)
