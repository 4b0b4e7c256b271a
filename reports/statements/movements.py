"""What the roll-forwards call each movement, and the order in which they list them."""

import polars as pl

from ledger.core.accounts import Movement

_NAMED = {
    Movement.CORRECTION: "Corrections by a new release",
    Movement.TAKE_ON: "Loans taken on",
    Movement.ORIGINATION: "New loans",
    Movement.PURCHASE: "Loans bought",
    Movement.RENUMBERING: "Moved to a new id",
    Movement.TIME: "Passage of time",
    Movement.REPAYMENT: "Repayments and changes of terms",
    Movement.MODIFICATION: "Modifications",
    Movement.TRANSFER: "Transfers",
    Movement.CREDIT_RISK: "Changes in credit risk",
    Movement.ASSUMPTIONS: "Changes in models and assumptions",
    Movement.WRITE_OFF_CHARGE: "Charge on write-off",
    Movement.WRITE_OFF: "Write-offs",
    Movement.RECOVERY: "Recoveries",
    Movement.RECOVERY_RELEASE: "Release on recoveries",
    Movement.SALE: "Loans sold",
    Movement.CANCELLATION: "Loans cancelled",
    Movement.FLOOR: "Regulatory floor",
    Movement.EXCHANGE: "Exchange differences",
    Movement.OVERLAY: "Management overlays",
    Movement.MANUAL: "Manual journals",
}
# Every movement has a line, so a new one appears under its own name until it is given a better.
LABELS = {
    "opening": "Opening balance",
    **{
        movement.key: _NAMED.get(movement, movement.key.replace("_", " ").capitalize())
        for movement in (*_NAMED, *Movement)
    },
    "closing": "Closing balance",
}
CECL_LABELS = LABELS | {
    "write_off_charge": "Provision on charge-off",
    "write_off": "Charge-offs",
    "overlay": "Qualitative adjustments",
}
MOVEMENT_KEYS = {int(movement): movement.key for movement in Movement}
MOVEMENT_KEY = pl.col("movement").replace_strict(MOVEMENT_KEYS, return_dtype=pl.String)
