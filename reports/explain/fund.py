"""One loan's part in the dynamic provision fund."""

from datetime import date

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.table import Table
from valuation.fund.systems import SYSTEMS


def fund_share_of_loan(store: Store, close: Batch, loan_row: pl.DataFrame) -> Table | None:
    """One loan's share of the fund at a close, or None if the close has no fund.

    `loan_row` is the loan's row of the stored page. The fund is the whole book's, so this is an attribution.
    """
    settings, facts = policy_of(store, close).dynamic, close.closed.fund
    if settings is None or facts is None or not loan_row.height:
        return None
    system, loan = SYSTEMS[settings.system], loan_row.row(0, named=True)
    category = loan["booked_segment"] or ""
    counted = ("loans", "defaulted_loans") if system.counts_defaulted else ("loans",)
    balance = (
        loan[Balance.PRINCIPAL.value]
        if loan["booked_stage"] < Stage.DEFAULTED or system.counts_defaulted
        else 0
    )

    def weight(category: str) -> float:
        return sum(settings.rate_of(category, rate) or 0.0 for rate in system.rates)

    whole = sum(
        weight(name) * getattr(figures, figure)
        for name, figures in facts.categories.items()
        for figure in counted
    )
    opened = close.closed.opened
    only_opens = close.number == store.closes[0].number and (loan["start_date"] or date.min) < opened
    months = 0 if only_opens else facts.months
    lines: list[tuple[str, float | None, float]] = [("Balance that the fund counts", None, balance)]
    for name in system.rates:
        rate = settings.rate_of(category, name) or 0.0
        if name == "beta":
            lines.append((f"Beta × balance × {months:.4g} / 12", rate, rate * balance * months / 12))
        else:
            lines.append((f"{name.replace('_', ' ').capitalize()} × balance", rate, rate * balance))
    share = weight(category) * balance / whole if whole else 0.0
    lines += [("The whole fund", None, facts.fund), ("This loan's share", share, share * facts.fund)]
    frame = pl.DataFrame(lines, {"item": pl.String, "rate": pl.Float64, "amount": pl.Float64}, orient="row")
    rounded = pl.col("amount").round(mode="half_away_from_zero").cast(pl.Int64)
    frame = frame.with_columns(store.currency.column(rounded))
    return Table(
        "Dynamic fund",
        frame.with_columns(item=pl.Series(["balance", *system.rates, "fund", "share"])),
        system.title + (f', category "{category}"' if category else ""),
        (
            system.formula,
            "The fund belongs to the whole book and is not in this loan's allowance. "
            "It is shared out here by balance × the sum of the category's rates.",
        ),
        percent=("rate",),
        layout=frame.with_columns(_style=pl.lit("line")),
    )
