"""From files that have been read to checked tapes, one a date."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date

from ledger.core.columns import covariate
from ledger.core.errors import Problems
from ledger.core.sheet import Sheet
from ledger.findings import Code
from ledger.fund.close import check_fund
from ledger.policy import Policy
from ledger.tape import Tape
from ledger.tape.checks import check_columns, check_repeats, check_rows
from ledger.tape.completion import Completion
from ledger.tape.continuity import check_history
from ledger.tape.coverage import check_coverage
from ledger.tape.dates import by_date
from ledger.tape.period_amounts import Booked, PeriodAmounts


def tapes_of(
    sheets: Sequence[Sheet], as_of: date | None, policy: Policy, problems: Problems, booked: Booked
) -> list[Tape]:
    """The files' tapes up to `as_of`, oldest first. Faults join those already in `problems`."""
    names = {name: covariate(name) for name in policy.covariates}
    sheets = [replace(sheet, rows=sheet.rows.rename(names, strict=False)) for sheet in sheets]
    complete = [check_columns(sheet.rows, policy, sheet.source, problems) for sheet in sheets]
    if not all(complete):
        return []
    tapes, unread = [], problems.frame().select("file", "line")
    completion, amounts = Completion(policy), PeriodAmounts(policy, booked)
    for day, sheet in by_date(sheets, as_of, problems):
        source, faults = sheet.source, problems.under(Code.BAD_ROW)
        as_read = completion.without_repeats(sheet.rows.sort("loan_id", "line"))
        check_repeats(as_read, source, faults)
        loans = completion.in_the_policys_spelling(completion.with_dates(as_read))
        loans = amounts.as_totals(loans, day, source, faults)
        sound = check_rows(loans, day, policy, source, faults)
        if unread.height:
            places = source.locate(loans.select("line")).with_row_index()
            sound = sound.scatter(places.join(unread, on=["file", "line"])["index"].unique().sort(), False)
        loans, as_read = (rows.drop("as_of", "currency", strict=False) for rows in (loans, as_read))
        loans = completion.with_balances(loans, sound, day)
        check_coverage(loans if sound.all() else loans.filter(sound), day, policy, source, problems)
        check_fund(loans, day, policy, problems.under(Code.NO_PARAMETER))
        how_read = {one.name: getattr(sheet, one.name) for one in fields(Sheet)}
        tapes.append(replace(Tape(**how_read), rows=loans, as_of=day, as_read=as_read))
    check_history(tapes, policy, problems)
    for tape in tapes:
        problems.findings[:] = tape.source.located(problems.findings)
    return [replace(tape, notes=(*tape.notes, *completion.notes)) for tape in tapes]
