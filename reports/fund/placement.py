"""The capital ratio after a shock, for each dividend payout and each share of the fund held in capital."""

from collections.abc import Iterator, Sequence

import polars as pl

from ledger.core.errors import BadInput
from reports.chart import Chart, Series
from reports.table import STYLE, Table
from valuation.capital.placement import Shock

QUARTERS = (0.0, 0.25, 0.5, 0.75, 1.0)
_COLUMNS = ("payout", "capital_share", "ratio", "ratio_without", "difference", "break_even_share")


def placement_grid(shock: Shock, payouts: Sequence[float], shares: Sequence[float], subtitle: str) -> Table:
    for option, given in (("--payout", payouts), ("--capital-share", shares)):
        for share in given:
            if not 0 <= share <= 1:
                raise BadInput(f"{option}: {share:g} is not between 0 and 1. Write 25% as 0.25.")
    rows = []
    for payout in sorted(set(payouts)):
        without, break_even = shock.ratio_without(payout), shock.break_even_share(payout)
        for share in sorted(set(shares)):
            ratio = shock.ratio(payout, share)
            rows.append((payout, share, ratio, without, ratio - without, break_even))
    frame = pl.DataFrame(rows, dict.fromkeys(_COLUMNS, pl.Float64), orient="row")
    frame = frame.with_columns(pl.all().round(12)).with_columns(pl.all().replace(-0.0, 0.0))
    layout = _panels(frame)
    return Table(
        "Dynamic fund in capital or in liabilities",
        frame,
        subtitle,
        notes=tuple(_notes(shock, max(shares))),
        headings={"line": "Share of the fund in capital", "break_even_share": "Break-even share"},
        percent=[*_COLUMNS, *layout.columns],
        layout=layout,
    )


def _in_percent(share: float) -> str:
    return f"{share * 100:.10g}%"


def _panels(frame: pl.DataFrame) -> pl.DataFrame:
    """As Annex Table 1 lays them out, with halves rounded up as they are there."""
    rows: list[dict[str, object]] = []
    panels = (
        ("Total capital ratio", "ratio", "ratio_without"),
        ("Difference that the fund makes", "difference", "break_even_share"),
    )
    for title, cell, last in panels:
        rows.append({"line": title, STYLE: "heading"})
        for (payout,), cases in frame.group_by("payout", maintain_order=True):
            cells = {
                _in_percent(share): figure for share, figure in cases.select("capital_share", cell).rows()
            }
            rows.append(
                {"line": f"Payout {_in_percent(payout)}", STYLE: "line", **cells, last: cases[last][0]}
            )
    figure = pl.exclude("line", STYLE).cast(pl.Float64)
    layout = pl.DataFrame(rows, infer_schema_length=None).rename({"ratio_without": "without_the_fund"})
    return layout.with_columns((figure * (1 + 1e-12)).round(4))


def _notes(shock: Shock, highest_share: float) -> Iterator[str]:
    yield (
        f"Capital {shock.capital:,.2f}; risk-weighted assets {shock.rwa:,.2f}; a year's earnings "
        f"{shock.earnings:,.2f}; provisions {shock.provisions:,.2f}, against an average of "
        f"{shock.average:,.2f}; tax {_in_percent(shock.tax)}. The fund of {shock.fund:,.2f} gives up "
        f"{shock.used:,.2f}."
    )
    if not shock.used:
        yield "The fund is not drawn, so its placement makes no difference and there is no break-even share."
        return
    yield "With more than the break-even share in capital, the ratio ends lower than with no fund at all."
    placed = shock.placed(shock.fund, highest_share)
    if placed.qualifying + placed.fund_capital > placed.cap * (1 + 1e-12):
        yield (
            f"The Tier 2 cap of {placed.cap:,.2f} binds. What lies above it was never capital, "
            "so drawing that part takes no capital away."
        )
    if placed.surplus is not None:
        yield "Under IRB the liability part is set against expected loss, so drawing it can cost capital too."
    if shock.earnings < shock.provisions:
        yield "Without the fund the year ends in a loss, which bears no tax and pays no dividend."


def placement_chart(grid: pl.DataFrame) -> Chart:
    series = [
        Series.of(f"Payout {_in_percent(payout)}", cases, "capital_share", "difference")
        for (payout,), cases in grid.group_by("payout", maintain_order=True)
    ]
    return Chart(
        "What the fund does to the capital ratio after a shock",
        "Share of the fund in capital",
        "Ratio, less that with no fund",
        series,
        x_percent=True,
        y_percent=True,
    )
