"""The book's balances against those of the general ledger."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

import polars as pl

from ledger.core.errors import BadInput
from ledger.core.fields import SIGNED_AMOUNT, TEXT, Layout
from ledger.core.sheet import Sheet
from ledger.findings import counted
from ledger.store.book import Store
from reports.balances import account_balances
from reports.dates import date_notes, long_date, report_date, subtitle
from reports.table import Table
from reports.years import totals_at

BALANCES_LAYOUT: Layout = {
    "account": replace(TEXT, required=True),
    **dict.fromkeys(("balance", "debit", "credit"), SIGNED_AMOUNT),
    "currency": TEXT,
}
_MONEY = ("ledger", "general_ledger", "difference")
_MOST_NAMED = 10


def reconciliation(store: Store, sheet: Sheet, as_of: date | None = None) -> Table:
    """Debits are positive, and `difference` is the book's balance less the general ledger's.

    A code stands for all the accounts that share it. Only the accounts in the file are compared.
    """
    as_of, file = report_date(store, as_of), sheet.source.name
    chart = account_balances(store, totals_at(store, as_of), balance=(None, as_of))
    meanings: defaultdict[str, list[str]] = defaultdict(list)
    for key, code in chart.select("key", "code").iter_rows():
        meanings[code].append(key)
    meanings.update({key: [key] for key in chart["key"]})
    theirs = (
        _balances(sheet, store)
        .group_by("account", maintain_order=True)
        .agg(pl.col("balance").sum(), rows=pl.len())
    )
    known = theirs.filter(pl.col("account").is_in(list(meanings)))
    if not known.height:
        raise BadInput(
            f'No account in {file} is a key or a code of the book "{store.name}". '
            "A policy gives the codes under [accounts]."
        )
    named: dict[str, str] = {}
    rows = []
    for name, balance, _ in known.iter_rows():
        for key in meanings[name]:
            if named.setdefault(key, name) != name:
                raise BadInput(f'{file} has {key} twice: as "{named[key]}" and as "{name}". Keep one.')
        ours = chart.filter(pl.col("key").is_in(meanings[name]))
        held = int(ours["balance"].sum())
        rows.append(
            (" ".join(meanings[name]), held, balance, held - balance, ours["code"][0], ours["name"][0])
        )
    frame = pl.DataFrame(rows, ["account", *_MONEY, "code", "name"], orient="row")
    remarks = {
        "Not compared, as the book has no such account": theirs.filter(
            ~pl.col("account").is_in(list(meanings))
        )["account"],
        f"Not compared, as {file} leaves them out": chart.filter(
            pl.col("balance") != 0, ~pl.col("key").is_in(list(named))
        )["key"],
        "Taken as zero, as no amount is given": _without_amounts(sheet.rows),
        "Summed from several rows": known.filter(pl.col("rows") > 1)["account"],
    }
    return Table(
        "Reconciliation to the general ledger",
        frame.with_columns(map(store.currency.column, _MONEY)),
        subtitle(store, f"at {long_date(as_of)}"),
        notes=(
            _verdict(frame),
            *(f"{text}: {_some(names)}." for text, names in remarks.items() if len(names)),
            *sheet.notes,
            *date_notes(store, as_of),
        ),
        headings={"ledger": "Lossbook"},
    )


def _balances(sheet: Sheet, store: Store) -> pl.DataFrame:
    rows, file = sheet.rows, sheet.source.name
    if "currency" in rows and (
        others := set(rows["currency"].drop_nulls().str.to_uppercase()) - {store.currency.code}
    ):
        raise BadInput(
            f"{file} has balances in {', '.join(sorted(others))}, "
            f"but the book is kept in {store.currency.code}."
        )
    if "balance" in rows:
        return rows.select("account", pl.col("balance").fill_null(0))
    if "debit" in rows and "credit" in rows:
        return rows.select("account", balance=pl.col("debit").fill_null(0) - pl.col("credit").fill_null(0))
    raise BadInput(
        f'{file} has no column "balance", with debits positive, and no columns "debit" and "credit".'
    )


def _without_amounts(rows: pl.DataFrame) -> pl.Series:
    amounts = ["balance"] if "balance" in rows else ["debit", "credit"]
    return rows.filter(pl.all_horizontal(pl.col(amounts).is_null()))["account"]


def _verdict(frame: pl.DataFrame) -> str:
    differing = frame.filter(pl.col("difference") != 0)
    if not differing.height:
        return f"No difference in {counted(frame.height, 'account')}."
    verb = "differs" if differing.height == 1 else "differ"
    verdict = f"{differing.height:,} of {counted(frame.height, 'account')} {verb}."
    if len(flipped := differing.filter(pl.col("ledger") == -pl.col("general_ledger"))["account"]):
        verdict += f" Only the sign differs in {_some(flipped)}: a credit balance is written as negative."
    return verdict


def _some(names: pl.Series) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
