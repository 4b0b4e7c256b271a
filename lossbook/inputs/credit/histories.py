"""Reads a history of tapes a file at a time, so that only a few numbers of each row are kept."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.credit.history import History
from ledger.credit.recording import Recording
from ledger.credit.settling import settle
from ledger.findings import Code, assumed, counted
from ledger.policy import Policy
from ledger.tape.checks import check_rows
from ledger.tape.completion import Completion
from ledger.tape.our_amounts import with_currency_codes
from lossbook.inputs.tapes import read_tape_file
from lossbook.reading import Data
from lossbook.reading.sheet import Reading


def read_history(
    files: Sequence[Data], with_: "Data | None", policy: Policy, start: date | None, end: date | None
) -> History:
    recording, completion = Recording(policy, policy.tape.per_period), Completion(policy)
    notes, names = list[str](), []
    for reading in _readings(files, with_, policy):
        rows, name = reading.rows, reading.source.name
        several = rows["as_of"].n_unique() > 1
        for loans in rows.partition_by("as_of") if several else [rows] * bool(rows.height):
            day = loans["as_of"][0]
            if (start or day) <= day <= (end or day):
                recording.add(day, _completed(loans, day, reading, completion), name)
                names.append(name)
                notes += reading.notes
    if not (names := list(dict.fromkeys(names))):
        raise BadInput("The tapes have no rows" + " between --from and --as-of" * bool(start or end) + ".")
    name = names[0] if len(names) == 1 else f"{names[0]} and {counted(len(names) - 1, 'more file')}"
    return settle(recording, name, assumed([*dict.fromkeys(notes), *completion.notes]))


def _completed(rows: pl.DataFrame, day: date, reading: Reading, completion: Completion) -> pl.DataFrame:
    """As for a close. Rows are checked only where a schedule has to be worked out from them."""
    policy = completion.policy
    rows = completion.with_dates(completion.without_repeats(with_currency_codes(rows, policy)))
    rows = completion.in_the_policys_spelling(rows)
    if policy.tape.schedules_empty_balances:
        problems = Problems(Code.BAD_ROW)
        sound = check_rows(rows, day, policy, reading.source, problems)
        problems.raise_if_any()
        rows = completion.with_balances(rows, sound, day)
    return rows


def _readings(files: Sequence[Data], with_: "Data | None", policy: Policy) -> Iterator[Reading]:
    """The next file is read while the caller works on this one. Each file's formats settle the next one's."""

    def read(file: Data, last: Reading | None) -> Reading:
        problems = Problems()
        reading = read_tape_file(file, policy, problems, last.readings if last else {}, with_=with_)
        source = reading.source
        if "as_of" in reading.rows:
            empty = reading.rows.filter(pl.col("as_of").is_null())
            problems.add_rows(source.name, empty, source.header("as_of"), pl.lit("is empty."))
        elif not problems:
            advice = 'If the date is in its name, add a line such as date_in_name = "%Y-%m-%d" under [tape].'
            problems.add(source.name, f"It has no as_of column. {advice}")
        problems.raise_if_any()
        return reading

    with ThreadPoolExecutor(1) as thread:
        ahead = thread.submit(read, files[0], None)
        for following in files[1:]:
            reading = ahead.result()
            ahead = thread.submit(read, following, reading)
            yield reading
        yield ahead.result()
