"""The loss allowance and the gross carrying amount from opening to closing (IFRS 7.35H and 35I)."""

from collections.abc import Iterator, Mapping
from itertools import permutations

import polars as pl

from ledger.core.accounts import Movement
from ledger.core.stage import Stage
from ledger.format.sums import FLOWS, GROSS, TRANSFERS
from reports.disclosures.grid import Grid, blanked, classes_of, segment_columns, stage_columns
from reports.disclosures.span import Span
from reports.statements.movements import LABELS, MOVEMENT_KEY
from reports.table import Table

_DIRECTIONS = {
    f"transfer_{old}_to_{new}": f"Transfers from stage {old} to stage {new}"
    for old, new in permutations(Stage, 2)
}
# The lines that take the place of a movement's own.
_PARTS = {
    "transfer": {**_DIRECTIONS, "transfer": "Transfers between segments"},
    "repayment": {"repayment": LABELS["repayment"], "derecognition": "Loans repaid in full (derecognised)"},
    "write_off": {
        "write_off_principal": "Write-offs: principal",
        "write_off_interest": "Write-offs: accrued interest",
        "write_off_adjustment": "Write-offs: fees and value adjustments",
    },
    "manual": {"manual": "Management overlays by manual journal"},
}
# Transfers come first, at the amounts that the loans carried, as in IFRS 7.IG20B.
LINES = {
    line: text
    for key in dict.fromkeys(("opening", "take_on", "transfer", *LABELS))
    for line, text in _PARTS.get(key, {key: LABELS[key]}).items()
}
GROSS_LINES = LINES | {
    "time": "Interest accrued, less scheduled payments",
    "repayment": "Prepayments, arrears and further advances",
    "credit_risk": "Remeasured on a change in credit risk",
    "assumptions": "Remeasured on a change of assumptions",
}
_ENDS = ("opening", "closing")


def rolled(span: Span, amount: str) -> pl.DataFrame:
    """`segment stage poci movement line amount`, of `gross`, `allowance` or `undrawn_provision`.

    The allowance includes the overlays. Both ends are balances, and not sums of the other lines.
    """
    parts = [
        *(
            _lines(span.held(day), end, end, pl.col(amount))
            for end, day in zip(_ENDS, (span.eve, span.end), strict=True)
        ),
        *_flows(span.sums(FLOWS).with_columns(gross=GROSS), amount),
        *_transfers(span.sums(TRANSFERS), amount, staged=not span.is_cecl),
    ]
    if amount == "allowance":
        overlays = span.overlays().with_columns(poci=False)
        movement = pl.when(span.dates).then(MOVEMENT_KEY).otherwise(pl.lit("opening"))
        parts += (_lines(overlays, key, key, pl.col("overlay")) for key in (movement, "closing"))
    return pl.concat(parts)


def _lines(rows: pl.DataFrame, movement: pl.Expr | str, line: pl.Expr | str, amount: pl.Expr) -> pl.DataFrame:
    movement, line = (pl.lit(one) if isinstance(one, str) else one for one in (movement, line))
    return rows.select("segment", "stage", "poci", movement=movement, line=line, amount=amount)


def _flows(flows: pl.DataFrame, amount: str) -> Iterator[pl.DataFrame]:
    is_lost = (pl.col("movement") == Movement.WRITE_OFF) & (amount != "undrawn_provision")
    line = (
        pl.when("repaid")
        .then(pl.lit("derecognition"))
        .otherwise(MOVEMENT_KEY.replace("write_off", "write_off_principal"))
    )
    yield _lines(flows.filter(~is_lost), MOVEMENT_KEY, line, pl.col(amount))
    principal, interest = pl.col("principal"), pl.col("accrued_interest")
    for part, change in zip(
        _PARTS["write_off"], (principal, interest, pl.col(amount) - principal - interest), strict=True
    ):
        yield _lines(flows.filter(is_lost), "write_off", part, change)


def _transfers(transfers: pl.DataFrame, amount: str, staged: bool) -> Iterator[pl.DataFrame]:
    between_stages = (pl.col("from_stage") != pl.col("to_stage")) & ~pl.col("to_poci") & staged
    direction = pl.format("transfer_{}_to_{}", "from_stage", "to_stage")
    line = pl.when(between_stages).then(direction).otherwise(pl.lit("transfer"))
    for side, sign in (("from", -1), ("to", 1)):
        rows = transfers.with_columns(**{name: f"{side}_{name}" for name in ("segment", "stage", "poci")})
        yield _lines(rows, "transfer", line, pl.col(amount) * sign)


def roll_forward_table(
    span: Span,
    title: str,
    rows: pl.DataFrame,
    by_segment: bool,
    labels: Mapping[str, str] = LINES,
    notes: tuple[str, ...] = (),
) -> Table:
    """A CECL book has its segments across the page, and no stages."""
    grid = Grid(segment_columns(rows) if span.is_cecl else stage_columns(rows.filter(pl.col("amount") != 0)))
    changes = {line: text for line, text in labels.items() if line != "closing"}
    for heading, part in classes_of(rows.filter(pl.col("amount") != 0), by_segment and not span.is_cecl):
        grid.heading(heading)
        grid.lines(part, "line", changes, "amount", always=["opening"])
        grid.line(labels["closing"], part.filter(line="closing"), "amount", "total")
    return Table(
        title,
        roll_forward_frame(span, rows, by_segment, labels),
        span.over,
        notes=(*notes, *span.notes),
        headings=grid.headings,
        layout=grid.layout(span.store.currency),
    )


def roll_forward_frame(
    span: Span, rows: pl.DataFrame, by_segment: bool, labels: Mapping[str, str]
) -> pl.DataFrame:
    """Each stage opens and closes, as in the ledger's own roll-forward. A line of zero is left out."""
    if span.is_cecl:
        rows = rows.with_columns(stage=pl.lit(0, pl.Int64), poci=False)
    segments = (rows["segment"].unique().to_list() or [""]) if by_segment else [""]
    stages = [0] if span.is_cecl else list(map(int, Stage))
    ends = [(segment, stage, False, end, end, 0) for segment in segments for stage in stages for end in _ENDS]
    rows = pl.concat([pl.DataFrame(ends, rows.schema, orient="row"), rows.filter(pl.col("amount") != 0)])
    keys = ["segment"] * by_segment
    sums = (
        rows.group_by(*keys, "movement", "line", "stage", "poci")
        .agg(pl.col("amount").sum())
        .filter((pl.col("amount") != 0) | pl.col("line").is_in(_ENDS))
        .sort(*keys, pl.col("line").cast(pl.Enum(list(labels))), "movement", "poci", "stage")
    )
    return blanked(
        sums.select("movement", "stage", span.store.currency.column("amount"), "poci", "line", *keys)
    )
