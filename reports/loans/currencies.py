"""The loans of each currency, in it and in the book's, and the exchange differences on them."""

from datetime import date

import polars as pl

from ledger.core.accounts import GROSS, Account, Balance, Movement
from ledger.core.dates import check_span
from ledger.format.page import OWN
from ledger.store.book import Store
from ledger.store.foreign import has_foreign_loans, totals_by_currency
from reports.dates import long_date, period_start, subtitle
from reports.declaration import AsOf, Report, Start
from reports.loans.page_sums import summed_by
from reports.table import Table

_BOOK = ("gross", "allowance", "carrying_amount", "exchange_on_gross", "exchange_on_provisions")
_OWN = ("own_gross", "own_allowance")


def currencies(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """Exchange differences are those of the span, and a gain is positive."""
    close, money, code = store.required_close(as_of), store.currency.column, store.currency.code
    check_span(start, close.date)
    start = start or period_start(store, close.date)
    own = {
        balance: pl.coalesce(OWN + balance.value, balance.value) for balance in (*GROSS, Balance.ALLOWANCE)
    }
    parts = summed_by(
        store,
        close,
        pl.col("currency").fill_null(code),
        ["currency", "exchange_rate", *(OWN + balance.value for balance in own)],
        pl.sum_horizontal(own[balance] for balance in GROSS).sum().alias("own_gross"),
        own[Balance.ALLOWANCE].sum().alias("own_allowance"),
        (1 / pl.col("exchange_rate").fill_null(1).first()).round_sig_figs(12).alias("rate"),
    )
    gross = pl.sum_horizontal(balance.name.lower() for balance in GROSS)
    rows = (
        parts.with_columns(gross=gross, carrying_amount=gross - pl.col("allowance"))
        .group_by("currency")
        .agg(pl.col("rate").first(), pl.col("loans", *_OWN, *_BOOK[:3]).sum())
        .join(_differences(store, start, close.date), on="currency", how="full", coalesce=True)
        .with_columns(pl.col("loans", *_OWN, *_BOOK).fill_null(0))
        .sort(pl.col("currency") != code, "currency")
    )
    span = f"{long_date(start) if start else 'opening'} to {long_date(close.date)}"
    return Table(
        "Loans by currency",
        rows.with_columns(map(money, (*_OWN, *_BOOK))),
        subtitle(store, f"at {long_date(close.date)}"),
        (f"Exchange differences are from {span}, and a gain is positive.",),
        {
            "rate": f"For one {code}",
            "own_gross": "Gross, own currency",
            "own_allowance": "Allowance, own currency",
            "gross": f"Gross, {code}",
            "allowance": f"Allowance, {code}",
        },
        totals=["loans", *_BOOK],
    )


def _differences(store: Store, start: date | None, end: date) -> pl.DataFrame:
    totals = totals_by_currency(store).filter(
        pl.col("date").is_between(start or date.min, end), movement=int(Movement.EXCHANGE)
    )
    is_gain = pl.col("credit") == Account.EXCHANGE_DIFFERENCES
    gain = pl.when(is_gain).then("amount").otherwise(-pl.col("amount"))
    provisions = [Account.ALLOWANCE, Account.UNDRAWN_PROVISION]
    on_provision = pl.when(is_gain).then("debit").otherwise("credit").is_in(provisions)
    return (
        totals.filter(pl.col("currency") != store.currency.code)
        .group_by("currency")
        .agg(
            exchange_on_gross=gain.filter(~on_provision).sum(),
            exchange_on_provisions=gain.filter(on_provision).sum(),
        )
    )


REPORT = Report(
    "Currencies",
    "The loans of each currency, and the exchange differences on them.",
    currencies,
    default_start="Latest period",
    applies=lambda store, _: has_foreign_loans(store),
)
