"""Workouts from a book's own closes. Each default of a loan is a workout of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import LOAN_SCHEMA, TAPE_FIELDS, covariate
from ledger.core.errors import BadInput, Refused
from ledger.core.fields import Holds
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.format.page import CARRIED, RENUMBERED
from ledger.policy.stored import policy_of
from ledger.recovery.dated import GROWTH, months_since_default, rolled_forward
from ledger.recovery.sampling import Sampling
from ledger.recovery.workouts import Treatment, Workouts, covariate_key
from ledger.store.book import Store
from ledger.store.pages import decode_page
from valuation.recovery.sources import ALL_LOANS

_PRINCIPAL, _INTEREST = Balance.PRINCIPAL.value, Balance.ACCRUED_INTEREST.value
_READ = (
    *("loan", "loan_id", "line", "status", "undrawn", "rate", "start_date", "booked_stage", "defaulted_on"),
    *(_PRINCIPAL, _INTEREST, "suspended_interest", "total_written_off", "collected"),
    *("ended_by", "previous_id"),
)


def workouts_from_closes(
    store: Store,
    closes: Sequence[Batch],
    by: str | None,
    numbers: Sequence[str],
    categories: Sequence[str],
    treatment: Treatment,
) -> Workouts:
    """A close's cash belongs to the nearest month of default, so closes may be any distance apart."""
    names = {covariate_key(name): name for name in (*numbers, *categories)} | ({"group": by} if by else {})
    texts = {"group", *map(covariate_key, categories)}
    covariates = {key: _covariate_column(store, closes, name, key in texts) for key, name in names.items()}
    rows = pl.concat(_default_rows(store, closes, {"group": pl.lit(ALL_LOANS)} | covariates))
    rows = _across_new_ids(rows)
    if not rows["starts"].any():
        raise Refused(f'The book "{store.name}" has had no defaults up to {closes[-1].date}.')
    rows = _by_workout(rows)
    defaults = _defaults(rows, closes[-1])

    # Booked cash is never refused: an advance is netted, and cash above the claim is left out.
    sampling = Sampling(
        Source(f'The book "{store.name}"', names),
        defaults.select("loan", "loan_id", "observed", *{"group", *covariates}),
        replace(treatment, costs="ignore" if treatment.costs == "ignore" else "net", excess="cap"),
    )
    for key in covariates:
        sampling.refuse(defaults.filter(pl.col(key).is_null()), key, "had none when it defaulted.")
    sampling.problems.raise_if_any()

    # A cure after a partial write-off recovers what is still owed, and no more.
    part_cured = pl.col("cured") & pl.col("with_loss") & (treatment.cures == "recovered")
    defaults = defaults.with_columns(
        status=pl.when(part_cured | (pl.col("with_loss") & ~pl.col("cured") & pl.col("end").is_not_null()))
        .then(pl.lit("written_off"))
        .when("cured")
        .then(pl.lit("cured"))
        .when(pl.col("end").is_not_null())
        .then(pl.lit("repaid"))
    )
    payments = rows.with_columns(cash=pl.col("cash") + pl.col("owed") * part_cured)
    return rolled_forward(defaults, payments.select("loan", "month", "age", "cash", "line"), sampling)


def _covariate_column(store: Store, closes: Sequence[Batch], name: str, as_text: bool) -> pl.Expr:
    policies = [policy_of(store, close) for close in closes]
    further = {name for policy in policies for name in policy.covariates} - TAPE_FIELDS.keys()
    if name not in further | (LOAN_SCHEMA.keys() & TAPE_FIELDS.keys()):
        raise BadInput(
            f'The book "{store.name}" has not kept a column "{name}". '
            "It keeps the tape's standard columns, and those that its policy's models read."
        )
    cell = pl.col(covariate(name))
    holds = TAPE_FIELDS[name].holds if name in TAPE_FIELDS else None
    if as_text:
        return cell.cast(pl.String)
    if holds in (Holds.TEXT, Holds.DATE) or any(name in policy.default.categories for policy in policies):
        raise BadInput(f"{name} is not a number. Name it with --category.")
    return cell / (store.currency.scale if holds == Holds.MONEY else 1)


def _default_rows(
    store: Store, closes: Sequence[Batch], covariates: Mapping[str, pl.Expr]
) -> Iterator[pl.DataFrame]:
    """A row for each close at which a loan enters default, is in it, leaves it or pays after a write-off."""
    columns = list({*_READ, *(name for column in covariates.values() for name in column.meta.root_names())})
    remembered = ["open", "principal", "total_written_off", "rate", *covariates]
    opened = pl.lit(closes[0].closed.opened)
    was_open, stage_3 = pl.col("open_before").fill_null(False), pl.col("booked_stage") == Stage.DEFAULTED
    taken_on = pl.col("open_before").is_null() & (pl.col("start_date") >= opened).fill_null(False).not_()
    written_off = (pl.col("total_written_off") - pl.col("total_written_off_before").fill_null(0)) * ~taken_on
    advanced = (pl.col("principal") + written_off - pl.col("principal_before")).clip(lower_bound=0)
    starts = stage_3 & ~was_open & (pl.col("open") | (written_off > 0))
    inherits = pl.col("open_before").is_null() & pl.col("previous_id").is_not_null()

    for number in store.page_numbers(closes[-1]):
        before, previous_close = None, None
        for close in closes:
            if content := store.page_content(close, number):
                page = decode_page(content, columns).with_columns(
                    open=stage_3 & CARRIED, principal=_PRINCIPAL, **covariates
                )
                before = page.clear() if before is None else before
                both = page.join(before.select("loan", *remembered), "loan", "left", suffix="_before")
                yield both.filter(
                    starts | was_open | inherits | (stage_3 & (pl.col("collected") != 0))
                ).select(
                    *("loan", "loan_id", "open", "ended_by"),
                    *(pl.coalesce(name, f"{name}_before") for name in ("rate", *covariates)),
                    date=pl.lit(close.date),
                    default_date="defaulted_on",
                    starts=starts,
                    continues=pl.when(inherits).then("previous_id"),
                    seen_from_default=~taken_on
                    & (pl.col("defaulted_on") > pl.lit(previous_close, pl.Date)).fill_null(True),
                    cured=CARRIED & ~stage_3,
                    owed=pl.sum_horizontal(_PRINCIPAL, _INTEREST, "suspended_interest").cast(pl.Float64),
                    written_off=written_off,
                    cash=pl.col("collected") - (advanced * was_open).fill_null(0),
                )
                before = page
            previous_close = close.date


def _across_new_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """A default that goes on under a new id is one workout, under the first id's key."""
    handed_over = pl.col("ended_by").eq_missing(RENUMBERED)
    old = rows.filter(handed_over).select("date", continues="loan_id", first="loan")
    rows = rows.filter(~handed_over).join(old, on=["continues", "date"], how="left")
    links = rows.drop_nulls("first")
    fresh = pl.col("first").is_null()
    # The new id's running totals may start with the old one's.
    rows = rows.with_columns(pl.col("starts") & fresh, pl.col("written_off") * (fresh | ~pl.col("open")))
    rows = rows.filter(pl.col("continues").is_null() | ~fresh | pl.col("starts"))
    while rows["loan"].is_in(links["loan"].implode()).any():
        rows = rows.with_columns(pl.col("loan").replace(links["loan"], links["first"]))
    return rows


def _by_workout(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows, with `loan` now numbering the workouts, and each row's `age` and `month` in its own."""
    starts, ended = pl.col("starts"), ~pl.col("open")
    rows = rows.sort("loan", "date").with_columns(nth=starts.cum_sum().over("loan")).filter(pl.col("nth") > 0)
    rows = rows.with_columns(loan=starts.cum_sum()).with_columns(
        pl.col("default_date", "seen_from_default").first().over("loan"),
        with_loss=((pl.col("written_off") > 0) | pl.col("ended_by").eq_missing("sold")).any().over("loan"),
        line=pl.lit(None, pl.Int64),
        # Cash of the period in which a loan defaults is from before the default, unless it ends in a loss.
        cash=pl.col("cash") * ~(starts & (pl.col("written_off") == 0)),
    )
    after_end = (ended.cum_sum() - ended).over("loan") > 0
    rows = rows.filter(~after_end | (pl.col("with_loss") & ~pl.col("cured").any().over("loan")))
    nearest = pl.col("age").round().cast(pl.Int64)
    # A default first seen months late may have unseen payments, so it joins the sample when first seen.
    from_the_start = pl.col("seen_from_default") & ((nearest <= 1) | (pl.col("written_off") > 0))
    return (
        rows.with_columns(age=months_since_default(rows, pl.col("date")))
        .with_columns(entry=(nearest * ~from_the_start).first().over("loan"))
        .with_columns(month=pl.max_horizontal(nearest, pl.col("entry") + 1))
    )


def _defaults(rows: pl.DataFrame, last_close: Batch) -> pl.DataFrame:
    first = rows.with_columns(
        end=pl.when(~pl.col("open")).then("month").min().over("loan"),
        cured=pl.col("cured").any().over("loan"),
    ).filter("starts")
    claim = pl.col("owed") + pl.col("written_off") + pl.col("cash")
    return first.with_columns(pl.col("rate").fill_null(0)).with_columns(
        loan_id=pl.when(pl.col("nth") > 1)
        .then(pl.format("{} (default {})", "loan_id", "nth"))
        .otherwise("loan_id"),
        owed=claim / GROWTH ** (pl.col("age") - pl.col("entry")),
        observed=months_since_default(first, pl.lit(last_close.date)).round().cast(pl.Int64),
    )
