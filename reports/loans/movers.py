"""Why the loss allowance moved: by cause, by segment and by loan, and in a few sentences."""

from collections.abc import Iterator
from typing import Annotated, Literal

import polars as pl

from ledger.core.accounts import Account, Balance
from ledger.core.errors import BadInput
from ledger.findings import counted
from ledger.format.sums import MOVERS, MOVERS_KEPT, TRANSFERS, largest_movers
from ledger.journal.book_entries import net_credit
from ledger.store.book import Store
from ledger.store.entries import entries_of_loans
from reports.dates import period_start, report_date
from reports.declaration import AsOf, Option, Report, Start
from reports.disclosures.grid import NO_SEGMENT, blanked
from reports.disclosures.span import Span
from reports.statements.movements import CECL_LABELS, LABELS, MOVEMENT_KEY
from reports.table import STYLE, Table

By = Literal["cause", "segment", "loan"]

_MONEY = ("opening", "closing", "change")
_SCHEMA = {
    **dict.fromkeys(("by", "loan_id", "segment", "cause"), pl.String()),
    **dict.fromkeys((*_MONEY, "from_stage", "to_stage"), pl.Int64()),
}
_LARGEST_FIRST = -pl.col("change").abs()
_READ = ["loan", "loan_id", "line", "status", "undrawn", "booked_segment", "booked_stage"]
_CAUSES_NAMED = 3


def movers(
    store: Store,
    *,
    start: Start = None,
    as_of: AsOf = None,
    by: Annotated[By | None, Option("Only this part.")] = None,
    top: Annotated[int, Option("How many loans to list.", "N")] = 10,
) -> Table:
    """By default over the latest period. `cause` is a movement: of a loan or a segment, its largest."""
    if top < 1 or by not in (None, "cause", "segment", "loan"):
        raise BadInput("Movers are by cause, segment or loan, and top is at least 1.")
    span = Span.of(store, start or period_start(store, report_date(store, as_of)), as_of)
    changes = span.totals.select(
        "date",
        "segment",
        cause=MOVEMENT_KEY,
        change=net_credit(Account.ALLOWANCE) + net_credit(Account.OVERLAY),
    )
    causes = (
        changes.filter(span.dates).group_by("cause").agg(pl.col("change").sum()).filter(pl.col("change") != 0)
    )
    held = changes.group_by("segment").agg(
        opening=pl.col("change").filter(~span.dates).sum(), closing=pl.col("change").sum()
    )
    parts = {
        "cause": causes.sort(_LARGEST_FIRST, "cause"),
        "segment": _with_causes(
            held.filter((pl.col("opening") != 0) | (pl.col("closing") != 0)),
            changes.filter(span.dates),
            "segment",
        ),
        "loan": _loans(span, top) if by in (None, "loan") else pl.DataFrame(schema=_SCHEMA),
    }
    shown = (rows.with_columns(by=pl.lit(name)) for name, rows in parts.items() if by in (None, name))
    rows = pl.concat([pl.DataFrame(schema=_SCHEMA), *shown], how="diagonal").select(*_SCHEMA)
    frame = blanked(rows).with_columns(map(store.currency.column, _MONEY))
    return Table(
        "Why the allowance moved",
        frame,
        span.over,
        notes=(" ".join(_sentences(span, parts["cause"], parts["segment"], parts["loan"])), *span.notes),
        headings={"line": " ", "main_cause": "Largest cause"},
        layout=_layout(frame, span.is_cecl),
    )


def _with_causes(held: pl.DataFrame, changes: pl.DataFrame, key: str) -> pl.DataFrame:
    """Each row with its change, and the movement that did most in that direction."""
    held = held.with_columns(change=pl.col("closing") - pl.col("opening"))
    parts = (
        changes.group_by(key, "cause")
        .agg(part=pl.col("change").sum())
        .filter(pl.col("part") != 0)
        .join(held, on=key)
    )
    direction = pl.when(pl.col("change") < 0).then(1).otherwise(-1)
    main = parts.sort(pl.col("part") * direction, "cause").group_by(key).agg(pl.col("cause").first())
    return held.join(main, on=key, how="left").sort(_LARGEST_FIRST, key)


def _loans(span: Span, top: int) -> pl.DataFrame:
    """A close stores its own largest movers. Over several closes, the loans at each end are compared."""
    store, closes = span.store, span.closes
    if len(closes) <= 1 and top <= MOVERS_KEPT:
        rows = span.sums(MOVERS).drop("date")
    else:
        from ledger.disclosure.older import paired_pages  # these load the valuation
        from ledger.disclosure.sums import movers_of

        columns = [*_READ, Balance.PRINCIPAL.value, Balance.ALLOWANCE.value]
        pairs = paired_pages(store, store.close_at(span.eve) if span.eve else None, span.close, columns)
        rows = pl.concat(
            [MOVERS.empty(), *(MOVERS.conformed(movers_of(old, new, top)) for _, old, new in pairs)]
        )
    rows = largest_movers(rows, top)
    entries = entries_of_loans(store.connection, closes, rows["loan"].to_list())
    return _with_causes(
        rows, entries.select("loan", cause=MOVEMENT_KEY, change=net_credit(Account.ALLOWANCE)), "loan"
    )


def _layout(frame: pl.DataFrame, is_cecl: bool) -> pl.DataFrame:
    label, by = pl.col("cause").replace(CECL_LABELS if is_cecl else LABELS), pl.col("by")
    old, new = pl.col("from_stage"), pl.col("to_stage")
    stage = (
        pl.when(old == new)
        .then(old.cast(pl.String))
        .when(old.is_not_null() | new.is_not_null())
        .then(
            pl.format(
                "{} to {}", old.cast(pl.String).fill_null("new"), new.cast(pl.String).fill_null("ended")
            )
        )
    )
    lines = frame.select(
        pl.when(by == "cause")
        .then(label)
        .otherwise(pl.coalesce("loan_id", "segment", pl.lit(NO_SEGMENT)))
        .alias("line"),
        *_MONEY,
        *([] if is_cecl else [stage.alias("stage")]),
        pl.when(by != "cause").then(label).alias("main_cause"),
        pl.lit("line").alias(STYLE),
    )
    parts = [lines.clear()]
    for name, heading in {"cause": "By cause", "segment": "By segment", "loan": "Largest loans"}.items():
        if (rows := lines.filter(frame["by"] == name)).height:
            parts += [pl.DataFrame({"line": heading, STYLE: "heading"}), rows]
            if name != "loan":
                total = rows.select(pl.col(_MONEY[2:] if name == "cause" else _MONEY).sum())
                parts.append(total.with_columns(line=pl.lit("Total"), **{STYLE: pl.lit("subtotal")}))
    return pl.concat(parts, how="diagonal")


def _sentences(
    span: Span, causes: pl.DataFrame, segments: pl.DataFrame, loans: pl.DataFrame
) -> Iterator[str]:
    text = span.store.currency.text

    def moved(change: int) -> str:
        return f"{'rose' if change > 0 else 'fell'} by {text(abs(change))}"

    def words(cause: str) -> str:
        label = (CECL_LABELS if span.is_cecl else LABELS)[cause]
        return label[0].lower() + label[1:]

    opening, closing = int(segments["opening"].sum()), int(segments["closing"].sum())
    if opening == closing:
        yield f"The allowance stayed at {text(closing)}."
    else:
        yield f"The allowance {moved(closing - opening)}, from {text(opening)} to {text(closing)}."
    before, after = (_exposure(span.held(day)) for day in (span.eve, span.end))
    if before > 0 and after > 0:
        yield f"Coverage went from {opening / before:.2%} to {closing / after:.2%}."
    for verb, sign in (("raised", 1), ("lowered", -1)):
        named = causes.filter(pl.col("change") * sign > 0)
        if listed := [
            f"{words(cause)} ({text(abs(change))})" for cause, change in named.head(_CAUSES_NAMED).iter_rows()
        ]:
            mainly = " mainly" * (named.height > _CAUSES_NAMED)
            but_last = ", ".join(listed[:-1]) + " and " if listed[1:] else ""
            yield f"It was {verb}{mainly} by {but_last}{listed[-1]}."
    if not span.is_cecl:
        transfers = span.sums(TRANSFERS)
        for way, sign in (("worse", 1), ("better", -1)):
            rows = transfers.filter((pl.col("to_stage") - pl.col("from_stage")) * sign > 0)
            if count := int(rows["loans"].sum()):
                gross = text(int(rows["gross"].sum()))
                yield f"Loans of {gross} went to a {way} stage, in {counted(count, 'move')}."
    if segments.height > 1 and (first := segments.row(0, named=True))["change"]:
        name = first["segment"] or "the part with no segment"
        yield f"Of the segments, {name} moved most: it {moved(first['change'])}."
    if loans.height:
        first = loans.row(0, named=True)
        how = f"it {moved(first['change'])}, mainly through {words(first['cause'])}"
        yield f"Of the loans, {first['loan_id']} moved most: {how}."


def _exposure(held: pl.DataFrame) -> int:
    return int((held["principal"] + held["accrued_interest"]).sum())


REPORT = Report(
    "Movers",
    "Why the allowance moved: the largest causes, segments and loans.",
    movers,
    default_start="Latest period",
)
