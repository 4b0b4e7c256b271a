"""The journal as a file for another program, and what the site says that the file holds."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby, takewhile
from typing import Any, BinaryIO

from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.store.book import Store
from lossbook.api.exporting import layout_of, selection_notes
from lossbook.web import queries
from lossbook.web.spool import Download
from lossbook.web.views import Library
from lossbook.web.wording import for_the_site
from reports.exports.extract import Extract, Rendered, Selection

_ENDINGS = {"fec": "txt", "hledger": "journal", "beancount": "beancount"}
_BY_DATE = (
    "This file is not chosen by batch. A general ledger that imports it may get a batch twice, "
    "or miss one that is posted later to these dates."
)
_MOST_NOTES_IN_HEADER = 10  # a proxy refuses headers of more than a few kilobytes


@dataclass(frozen=True)
class Posting:
    """The batches that were posted together, and those around them that a general ledger needs too."""

    batches: list[Batch]
    closed_on: date | None  # the date of its last close that has not been reopened
    earlier: list[Batch]  # since the posting of the close before
    later: list[Batch]
    reversals: list[Batch]  # of its own batches


def posting_of(store: Store, batch: Batch) -> Posting:
    postings = [list(batches) for _, batches in groupby(store.batches, _posted_by)]
    place = next(place for place, batches in enumerate(postings) if batch in batches)
    own = postings[place]
    between = takewhile(lambda one: all(its.kind != "close" for its in one), reversed(postings[:place]))
    closes = [one.date for one in own if one in store.closes]
    return Posting(
        own,
        closes[-1] if closes else None,
        [one for batches in reversed(list(between)) for one in batches],
        store.batches[own[-1].number :],
        [reversal for one in own if (reversal := store.reversal_of(one))],
    )


def _posted_by(batch: Batch) -> tuple[str, int]:
    """Only a draft records which batches belong together."""
    return ("draft", batch.facts.approval.draft) if batch.facts.approval else ("batch", batch.number)


def numbered(batches: Sequence[Batch]) -> str:
    """Such as "batch 3", or "batches 1 to 4, 7"."""
    runs = [f"{first} to {last}" if last > first else str(first) for first, last in _runs(batches)]
    return f"{'batch' if len(batches) == 1 else 'batches'} {', '.join(runs)}"


def _runs(batches: Sequence[Batch]) -> list[tuple[int, int]]:
    runs = groupby(enumerate(batches), lambda pair: pair[1].number - pair[0])
    numbers = ([batch.number for _, batch in run] for _, run in runs)
    return [(run[0], run[-1]) for run in numbers]


def _rendered(store: Store, query: queries.Export) -> tuple[Extract, Rendered]:
    selection = Selection(
        query.start,
        query.as_of,
        query.batch,
        query.after,
        impairment_only=query.impairment_only,
        through=query.through,
    )
    extract = Extract(store, selection, {})
    return extract, layout_of(query.to, {})(extract)


def _notes(extract: Extract, rendered: Rendered, is_whole: bool) -> list[str]:
    notes = [] if extract.selection.by_number else [_BY_DATE]
    if is_whole and rendered.split:
        notes.append(f"Too long for one import. Download it in {len(rendered.split)} parts.")
    return [for_the_site(note) for note in (*notes, *selection_notes(extract), *rendered.notes)]


def page(store: Store, query: queries.Export) -> dict[str, Any]:
    """With nothing chosen it offers no file, since only the user knows what the general ledger has."""
    values = {"batches": store.batches, "held": None}
    if not query.chosen("book", "as_recorded", "to", "impairment_only"):
        return values
    extract, rendered = _rendered(store, query)
    # Pinned to the batches seen, so that the file holds what the page lists whatever is posted meanwhile.
    file = query.chosen() | {"book": store.name, "as_recorded": store.batches[-1].number}
    parts = range(1, len(rendered.split) + 1) or [None]
    return values | {
        "held": extract.batches,
        "notes": _notes(extract, rendered, is_whole=True),
        "files": [queries.address("/export", file | {"part": part}) for part in parts],
    }


def download(library: Library, query: queries.ExportFile) -> Download:
    with library.reading(query) as store:
        extract, rendered = _rendered(store, query)
        notes = _notes(extract, rendered, is_whole=query.part is None)
        pinned = query.model_copy(update={"as_recorded": store.batches[-1].number})
    parts = len(rendered.split) or 1
    if query.part and query.part > parts:
        raise BadInput(f"There is no part {query.part} of this export. It has {parts}.")

    def write(out: BinaryIO) -> None:
        # The writer has a thread of its own, and so needs a transaction of its own.
        with library.reading(pinned) as store:
            _, again = _rendered(store, pinned)
            out.writelines(again.split[query.part - 1] if query.part and again.split else again.content)

    file = Download(write, _file_name(query, extract, parts), "text/plain; charset=utf-8")
    if (more := len(notes) - _MOST_NOTES_IN_HEADER) > 0:
        notes[_MOST_NOTES_IN_HEADER:] = [f"The page /exports shows {more} more."]
    file.headers["Lossbook-Batches"] = json.dumps(_runs(extract.batches))
    file.headers["Lossbook-Notes"] = json.dumps(notes)
    return file


def _file_name(query: queries.ExportFile, extract: Extract, parts: int) -> str:
    """A close and its correction have one date, so a choice by batch is named by batch."""
    words: list[object] = ["journal", query.to, query.as_of]
    if extract.selection.by_number:
        numbers = [batch.number for batch in extract.batches]
        ends = dict.fromkeys(numbers[:1] + numbers[-1:])
        words += [("no-batches", "batch", "batches")[len(ends)], "-to-".join(map(str, ends))]
        words += ["impairment"] * query.impairment_only
    if query.part:
        words.append(f"part-{query.part}-of-{parts}")
    return "-".join(str(word) for word in words if word) + f".{_ENDINGS.get(query.to, 'csv')}"
