"""Reads and checks a manual journal."""

from collections.abc import Mapping

from ledger.core.errors import BadInput, Problems
from ledger.core.money import Currency
from ledger.journal.manual import JOURNAL_LAYOUT, Journal, journals_of
from ledger.policy import Policy
from ledger.policy.reading import FileSettings
from ledger.store.book import Store
from lossbook.reading import Data, read_sheet
from lossbook.reading.request import Request
from lossbook.reading.settings import faults_in_settings


def chart_for_journal(store: Store | None, policy: Policy | None) -> tuple[Currency, dict[str, str]]:
    """The currency, and each account's code: as the policy states it, else as the book has it."""
    known = dict(store.accounts().select("key", "code").iter_rows()) if store else {}
    if policy is None:
        if store is None:
            raise BadInput(
                "This journal would start a new book, which needs a currency. Give a policy with --policy, "
                "or name an existing book with --db and --book."
            )
        return store.currency, known
    stated = {key: account.code for key, account in policy.accounts.items() if account.code}
    codes = {key: line.code for key, line in policy.chart.items()} | known | stated
    return store.currency if store and policy.currency is None else policy.money, codes


def read_journals(
    data: Data, currency: Currency, codes: Mapping[str, str], date_format: str | None
) -> tuple[list[Journal], tuple[str, ...]]:
    """The journal of each date, and notes on how the file was read."""
    settings = FileSettings(formats={"date": date_format} if date_format else {})
    for _, fault in faults_in_settings(Request(JOURNAL_LAYOUT, settings)):
        raise BadInput(f"--date-format: {fault}")
    problems = Problems()
    sheet = read_sheet(data, JOURNAL_LAYOUT, problems, settings, currency)
    return journals_of(sheet, codes, currency, problems), sheet.notes
