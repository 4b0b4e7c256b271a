"""A regulator's classes beside the loss allowance, and the reserve for any excess."""

from collections.abc import Iterator
from typing import Annotated

import polars as pl

from ledger.core.accounts import Account
from ledger.core.errors import Refused
from ledger.disclosure.stored import stored_sums
from ledger.format.batch import Batch
from ledger.format.page import PAGE_SCHEMA
from ledger.format.sums import CLASSES
from ledger.journal.book_entries import credit_balances
from ledger.journal.reserve import excess_over_allowance
from ledger.policy import Policy
from ledger.policy.disclosures import RegulatorySettings
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.declaration import AsOf, Option, Report, View
from reports.disclosures.grid import blanked, classes_of
from reports.disclosures.span import BySegment, Span
from reports.table import STYLE, Table, streamed

_MONEY = ("exposure", "secured", "required", "allowance")
_HEADINGS = {
    "required": "Regulator's provision",
    "allowance": "Loss allowance",
    "secured": "Of which secured",
}
_COMPARED = {"total": "in total", "segment": "segment by segment", "loan": "loan by loan"}


def regulatory(
    store: Store,
    *,
    as_of: AsOf = None,
    by_segment: BySegment = False,
    by_loan: Annotated[bool, Option("Each loan apart.")] = False,
    policy: Annotated[
        Policy | None,
        Option("Use this policy's [regulatory] section, not the book's own.", "FILE", is_file=True),
    ] = None,
) -> Table:
    span = Span.of(store, None, store.required_close(as_of).date)
    settings = (policy or policy_of(store, span.close)).regulatory
    if settings is None:
        whose = policy.name if policy else f"The policy of the close of {span.end}"
        raise Refused(f'{whose} has no classes. Name their file under [regulatory], as classes = "FILE".')
    money = [store.currency.column(name) for name in _MONEY]
    if by_loan:
        parts = (
            blanked(rows).drop("loans", "shortfall").with_columns(money) for rows in _loans(span, settings)
        )
        first, rest = streamed(
            parts, next(_loans(span, settings)).drop("loans", "shortfall").with_columns(money)
        )
        return Table("Regulatory classes", first, span.at, headings=_HEADINGS, totals=_MONEY, rest=rest)

    rows = (
        CLASSES.summed(*map(CLASSES.summed, _loans(span, settings)))
        if policy
        else stored_sums(store, [span.close], CLASSES)
    )
    names = settings.classes.table["class"].unique(maintain_order=True)
    overlays = credit_balances(span.totals, Account.OVERLAY)
    layout = []
    for heading, part in classes_of(rows, by_segment):
        total = part.select(pl.col("loans", *_MONEY).sum(), pl.lit("Total").alias("class"))
        layout += [pl.DataFrame({"class": heading, STYLE: "heading"})] * bool(heading)
        layout += [_styled(_by_class(part, names), "line"), _styled(total, "total")]
    excess = excess_over_allowance(rows, overlays, settings)
    foot = [
        *([("Management overlays", "allowance", held)] if (held := sum(overlays.values())) else []),
        (f"Excess over the allowance, {_COMPARED[settings.compare]}", "required", excess),
        (
            "Regulatory reserve in equity",
            "required",
            sum(credit_balances(span.totals, Account.REGULATORY_RESERVE).values()),
        ),
    ]
    layout += [pl.DataFrame({"class": text, column: amount, STYLE: "line"}) for text, column, amount in foot]
    shown = pl.concat(layout, how="diagonal_relaxed").select("class", "loans", *money, STYLE)
    if by_segment:
        frame = blanked(rows.sort("segment", pl.col("class").cast(pl.Enum(names)))).select(
            "class", "loans", *money, "segment"
        )
    else:
        frame = _by_class(rows, names).with_columns(money)
    return Table(
        "Regulatory classes",
        frame,
        span.at,
        notes=(f"Under the [regulatory] section of {policy.name}, and not as the books were closed.",)
        if policy
        else (),
        headings=_HEADINGS,
        layout=shown if rows["secured"].sum() else shown.drop("secured"),
    )


def _styled(rows: pl.DataFrame, style: str) -> pl.DataFrame:
    return rows.with_columns(pl.lit(style).alias(STYLE))


def _by_class(rows: pl.DataFrame, names: pl.Series) -> pl.DataFrame:
    sums = rows.group_by("class").agg(pl.col("loans", *_MONEY).sum())
    return names.to_frame().join(sums, on="class", how="left", maintain_order="left").fill_null(0)


def _loans(span: Span, settings: RegulatorySettings) -> Iterator[pl.DataFrame]:
    """The first part is empty, and gives the columns."""
    from ledger.disclosure.regulatory import READ, classified  # it loads the valuation

    yield classified(pl.DataFrame(schema=PAGE_SCHEMA), span.end, settings)
    for page in span.store.pages(span.close, READ):
        yield classified(page, span.end, settings)


def _is_classified(store: Store, close: Batch) -> bool:
    return CLASSES.name in (close.closed.sums or {})


REPORT = Report(
    "Regulatory classes",
    "The regulator's classes and provisions, beside the loss allowance.",
    regulatory,
    views=[
        View("By class"),
        View("By segment", {"by_segment": True}),
        View("Each loan", {"by_loan": True}, each_loan=True),
    ],
    applies=_is_classified,
)
