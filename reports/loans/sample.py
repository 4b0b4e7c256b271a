"""An auditor's sample of loans. The same seed and close give the same loans, in any version and anywhere."""

import hashlib
from collections.abc import Iterator
from datetime import date
from itertools import count
from typing import Literal, get_args

import numpy as np
import polars as pl

from ledger.core.errors import BadInput, Refused
from ledger.findings import counted
from ledger.format.page import CARRIED
from ledger.format.positions import POSITION_AMOUNTS
from ledger.format.sums import GROSS
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.table import Table

Method = Literal["random", "monetary-unit", "largest"]
Amount = Literal["gross", "allowance"]

_READ = ["loan_id", "line", "status", "undrawn", "booked_stage", "booked_segment", *POSITION_AMOUNTS.values()]
_MONEY = ("gross", "allowance")


def sample(
    store: Store,
    size: int,
    *,
    method: Method = "random",
    seed: int = 1,
    by: Amount = "gross",
    as_of: date | None = None,
    stage: int | None = None,
    segment: str | None = None,
) -> Table:
    """`hits` is how many of a monetary-unit sample's points fell in the loan."""
    for name, given, choices in (("method", method, get_args(Method)), ("by", by, get_args(Amount))):
        if given not in choices:
            raise BadInput(f'{name} is "{given}", but must be one of: {", ".join(choices)}.')
    if size < 1:
        raise BadInput(f"The sample's size is {size}, but must be at least 1.")
    close, only = store.required_close(as_of), {"stage": stage, "segment": segment}
    only = {name: key for name, key in only.items() if key is not None}
    parts = [
        page.filter(CARRIED)
        .with_columns(**POSITION_AMOUNTS)
        .select("loan_id", segment="booked_segment", stage="booked_stage", gross=GROSS, allowance="allowance")
        .filter(True, *(pl.col(name).cast(pl.String).fill_null("") == str(key) for name, key in only.items()))
        for page in store.pages(close, _READ)
    ]
    if not sum(map(len, parts)):
        raise Refused(f"The close of {close.date} has no such loans, so there is nothing to sample.")
    population = pl.concat(parts).sort("loan_id")
    chosen, how = _drawn(population, size, method, seed, by, store)
    text = store.currency.text
    shares = [
        f"{name} amount of {text(int(chosen[name].sum()))} out of {text(int(population[name].sum()))}"
        for name in _MONEY
    ]
    return Table(
        "Sample",
        chosen.with_columns(map(store.currency.column, _MONEY)),
        subtitle(store, f"at {long_date(close.date)}")
        + "".join(f". {name.capitalize()}: {key or 'none'}" for name, key in only.items()),
        notes=(
            f"{counted(chosen.height, 'loan')} out of {population.height:,} in batch {close.number}, {how}. "
            f"They have a {shares[0]}, and an {shares[1].replace(' amount', '')}.",
        ),
        totals=_MONEY,
        hidden=() if method == "monetary-unit" else ["hits"],
    )


def _drawn(
    loans: pl.DataFrame, size: int, method: Method, seed: int, by: Amount, store: Store
) -> tuple[pl.DataFrame, str]:
    """The chosen loans, and how they were chosen, in words."""
    once, amount = pl.lit(1, pl.Int64), "gross amount" if by == "gross" else by
    if method == "largest":
        return loans.sort(by, descending=True, maintain_order=True).head(size).with_columns(
            hits=once
        ), f"the largest by {amount}"
    if method == "random":
        places: set[int] = set(range(loans.height)) if size >= loans.height else set()
        draws = _draws(seed)
        while len(places) < min(size, loans.height):
            places.add(next(draws) % loans.height)
        return loans[sorted(places)].with_columns(hits=once), f"drawn at random with seed {seed}"
    ends = loans[by].clip(lower_bound=0).cum_sum().to_numpy()
    if (total := int(ends[-1])) < size:
        raise Refused(f"These loans have too little {amount} for a monetary-unit sample of {size:,}.")
    start = next(_draws(seed)) % total
    points = [(start + place * total) // size for place in range(size)]
    hit, hits = np.unique(np.searchsorted(ends, points, side="right"), return_counts=True)
    text = store.currency.text
    how = (
        f"by monetary unit of {amount} with seed {seed}: every {text(total // size)}, from {text(points[0])}"
    )
    return loans[hit].with_columns(hits=hits), how


def _draws(seed: int) -> Iterator[int]:
    """SHA-256 and not a library's generator, whose numbers may change from one version to the next."""
    return (int(hashlib.sha256(f"{seed}:{draw}".encode()).hexdigest(), 16) for draw in count(1))
