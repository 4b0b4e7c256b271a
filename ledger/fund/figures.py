"""What a fund reads in a book: loans, growth and net specific provisions, by segment."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.stage import Stage
from ledger.format.facts import CategoryFigures, Observed
from ledger.store.book import Store
from valuation.fund.history import History, months_between

_FIGURES = (
    "loans",
    "growth",
    "defaulted_loans",
    "specific_provisions",
    "write_offs",
    "specific_allowance",
    "interest_income",
)
_OPENING_FIGURES = ("opening_loans", "opening_defaults")
_PERFORMING = pl.col("stage") < Stage.DEFAULTED


def _credited(*accounts: Account) -> pl.Expr:
    def on(side: str) -> pl.Expr:
        return pl.col(side).is_in([int(account) for account in accounts]).cast(pl.Int64)

    return pl.col("amount") * (on("credit") - on("debit"))


def _flows(totals: pl.DataFrame, specific: pl.Expr) -> pl.DataFrame:
    """A transfer releases in the old stage and charges in the new, so a default brings its whole allowance.

    A write-off counts as a specific provision in any stage.
    """
    released = _credited(Account.LOAN_LOSS_PROVISION) * (pl.col("movement") == Movement.RECOVERY_RELEASE)
    charged = released - _credited(Account.LOAN_LOSS_PROVISION, Account.DP_REVENUE)
    written_off = -_credited(Account.ALLOWANCE) * (pl.col("movement") == Movement.WRITE_OFF)
    recovered = _credited(Account.RECOVERIES) + released
    taken_on = -_credited(Account.PRINCIPAL) * (pl.col("movement") == Movement.TAKE_ON)
    return totals.select(
        "segment",
        growth=-taken_on * _PERFORMING,
        opening_loans=taken_on * _PERFORMING,
        opening_defaults=taken_on * ~_PERFORMING,
        specific_provisions=pl.when(specific).then(charged).otherwise(written_off) - recovered,
        write_offs=written_off - recovered,
        interest_income=_credited(Account.INTEREST_REVENUE),
    )


def observe(
    as_of: date,
    opened: date,
    previous: tuple[date, pl.DataFrame] | None,
    positions: pl.DataFrame,
    totals: pl.DataFrame,
    specific_stages: Collection[int],
) -> Observed:
    """`previous` is the date and positions of the close before. Loans taken on are not growth."""
    specific, performing = pl.col("stage").is_in(specific_stages), pl.col("principal") * _PERFORMING
    parts = [
        positions.select(
            "segment",
            loans=performing,
            growth=performing,
            defaulted_loans=pl.col("principal") * ~_PERFORMING,
            specific_allowance=pl.col("allowance") * specific,
        ),
        _flows(totals, specific),
    ]
    if previous:
        parts.append(previous[1].select("segment", growth=-performing))
    summed = (
        pl.concat([part.cast({"segment": pl.String}) for part in parts], how="diagonal_relaxed")
        .group_by("segment")
        .agg(pl.col(_FIGURES if previous else (*_FIGURES, *_OPENING_FIGURES)).sum())
        .filter(pl.any_horizontal(pl.col(_FIGURES) != 0))
        .sort("segment")
    )
    only_opens = previous is None and not any(summed["growth"]) and not any(summed["specific_provisions"])
    since = previous[0] if previous else opened - timedelta(days=1)
    categories = {row.pop("segment"): CategoryFigures(**row) for row in summed.iter_rows(named=True)}
    return Observed(0.0 if only_opens else months_between(since, as_of), categories)


def history_of(dates: Sequence[date], closes: Sequence[Observed]) -> History:
    categories = sorted({category for close in closes for category in close.categories})
    names = (*_FIGURES, *_OPENING_FIGURES)
    amounts = np.zeros((len(names), len(closes), len(categories), 1))
    places = {category: place for place, category in enumerate(categories)}
    for period, close in enumerate(closes):
        for category, figures in close.categories.items():
            amounts[:, period, places[category], 0] = [getattr(figures, name) for name in names]
    months = np.array([close.months for close in closes], dtype=np.float64)
    return History(tuple(dates), tuple(categories), ("",), months, **dict(zip(names, amounts, strict=True)))


def book_history(store: Store, specific_stages: Collection[int]) -> History:
    """Every close that is not reversed, in minor units, whether or not the book keeps a fund."""
    opened = store.required_close().closed.opened
    closes = store.closes
    positions, totals = store.positions(closes), store.totals(closes)
    observed, previous = [], None
    for close in closes:
        held, moved = positions.filter(number=close.number), totals.filter(number=close.number)
        observed.append(observe(close.date, opened, previous, held, moved, specific_stages))
        previous = close.date, held
    return history_of([close.date for close in closes], observed)
