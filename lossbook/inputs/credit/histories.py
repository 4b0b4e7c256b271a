"""Reads a history of tapes a file at a time, so that only a few numbers of each row are kept."""

import calendar
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from os import PathLike
from pathlib import Path

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.credit.history import History
from ledger.credit.recording import Recording
from ledger.credit.settling import settle
from ledger.findings import assumed, counted
from ledger.policy import Policy
from lossbook.inputs.tapes import read_tape_file
from lossbook.reading import Data
from lossbook.reading.sheet import Reading

_ISO_DATE = re.compile(r"(?<!\d)(\d{4})-(0[1-9]|1[0-2])(?:-(\d\d))?(?!\d)")


def files_of(data: "Data | Sequence[Data]") -> list[Data]:
    files: list[Data] = []
    for one in data if isinstance(data, list | tuple) else [data]:
        is_folder = isinstance(one, str | PathLike) and Path(one).is_dir()
        files += sorted(Path(one).glob("[!.]*.*")) if is_folder else [one]
    if not files:
        raise BadInput("There are no tapes to read: the folder or the list is empty.")
    return files


def read_history(files: Sequence[Data], policy: Policy, start: date | None, end: date | None) -> History:
    recording, notes, names = Recording(policy), list[str](), []
    for reading in _readings(files, policy):
        rows, name = reading.rows, reading.source.name
        if "as_of" not in rows:
            rows = rows.with_columns(as_of=_date_in_name(name))
        parts = (
            {(rows["as_of"][0],): rows}
            if rows["as_of"].n_unique() == 1
            else rows.partition_by("as_of", as_dict=True)
        )
        for (day,), loans in sorted(parts.items()):
            if (start or day) <= day <= (end or day):
                recording.add(day, loans, name)
                names.append(name)
                notes += reading.notes
    if not (names := list(dict.fromkeys(names))):
        raise BadInput("The tapes have no rows" + " between --from and --as-of" * bool(start or end) + ".")
    name = names[0] if len(names) == 1 else f"{names[0]} and {counted(len(names) - 1, 'more file')}"
    return settle(recording, name, assumed(dict.fromkeys(notes)))


def _readings(files: Sequence[Data], policy: Policy) -> Iterator[Reading]:
    """The next file is read while the caller works on this one."""

    def read(file: Data) -> Reading:
        problems = Problems()
        reading = read_tape_file(file, policy, problems)
        if "as_of" in reading.rows:
            empty = reading.rows.filter(pl.col("as_of").is_null())
            problems.add_rows(reading.source.name, empty, reading.source.header("as_of"), pl.lit("is empty."))
        problems.raise_if_any()
        return reading

    with ThreadPoolExecutor(1) as thread:
        ahead = thread.submit(read, files[0])
        for following in files[1:]:
            reading, ahead = ahead.result(), thread.submit(read, following)
            yield reading
        yield ahead.result()


def _date_in_name(name: str) -> date:
    found = _ISO_DATE.findall(name)
    with suppress(ValueError):
        ((year, month, day),) = found
        return date(int(year), int(month), int(day or calendar.monthrange(int(year), int(month))[1]))
    raise BadInput(f"{name} has no as_of column, and no date such as 2025-01-31 in its name.")
