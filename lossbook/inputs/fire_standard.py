"""Loans in FIRE, the open Financial Regulatory data standard, as settings for a tape.

Follows schemas/loan.json of https://github.com/SuadeLabs/fire: money is in minor units, and the rate in
percent. The policy's own [tape] keys come first.
"""

from ledger.core.fields import Holds, Layout
from ledger.core.stage import Stage
from ledger.policy.reading import Cell, FileSettings
from lossbook.reading.cells import Cells
from lossbook.reading.frames import JSON_FORM
from lossbook.reading.spelling import FRACTION, MINOR_UNITS, PERCENT

# Each tape column, and the FIRE properties that can supply it, best first.
_PROPERTIES = {
    "loan_id": ["id"],
    "as_of": ["date"],
    "currency": ["currency_code"],
    "balance": ["balance"],
    "principal": ["orig_notional", "notional_amount", "balance"],
    "rate": ["rate"],
    "start_date": ["start_date"],
    "maturity_date": ["end_date"],
    "first_payment_date": ["first_payment_date"],
    "repayment": ["repayment_type"],
    "frequency": ["repayment_frequency"],
    "segment": ["type"],
    "status": ["status"],
    "stage": ["impairment_status"],
    "default_date": ["default_date"],
    "written_off": ["cum_write_offs"],
    "recovered": ["cum_recoveries"],
}
_CLASSES = ("normal", "watch", "substandard", "doubtful", "loss")
_VALUES: dict[str, dict[str, Cell]] = {
    "repayment": {"repayment": "annuity", "french": "annuity", "interest_only": "bullet"},
    "rate_type": dict.fromkeys(("tracker", "combined", "preferential"), "floating"),
    "frequency": {"semi_annually": "semiannual", "annually": "annual", "biweekly": "fortnightly"},
    "status": {"actual": "performing", "revolving": "performing", "frozen": "performing", "closed": "repaid"},
    "stage": {
        **{
            f"stage_{stage}{kind}": stage
            for stage in Stage
            for kind in ("", *(f"_{name}" for name in _CLASSES))
        },
        **dict.fromkeys(("performing", "normal", "watch"), ""),  # left to the policy's staging
        "substandard": 2,
        **dict.fromkeys(("non_performing", "doubtful", "loss", "in_litigation", "pre_litigation"), 3),
    },
}
_NOT_LOANS_HELD: dict[str, list[Cell]] = {"asset_liability": ["liability"], "on_balance_sheet": ["false"]}


def is_fire(cells: Cells) -> bool:
    """Every FIRE record has these two."""
    return cells.form == JSON_FORM and {"id", "date"} <= set(cells.headers)


def fire_settings(cells: Cells, layout: Layout, own: FileSettings) -> tuple[FileSettings, list[str]]:
    """The settings that read these records, and notes on what they assume."""
    present = set(cells.headers)
    columns: dict[str, str | list[str]] = {
        ours: next(name for name in names if name in present)
        for ours, names in _PROPERTIES.items()
        if present & set(names)
    }
    columns |= own.columns
    formats = {column: MINOR_UNITS for column, field in layout.items() if field.holds == Holds.MONEY}
    formats |= {column: FRACTION for column in ("pd", "lgd") if column in columns} | {"rate": PERCENT}
    settings = own.model_copy(
        update={
            "columns": columns,
            "formats": formats | own.formats,
            "values": own.values
            | {ours: values | own.values.get(ours, {}) for ours, values in _VALUES.items()},
            "exclude": {name: values for name, values in _NOT_LOANS_HELD.items() if name in present}
            | own.exclude,
        }
    )
    notes = [f"{cells.name} was read as FIRE loans, with money in minor units. Line 1 is its first loan."]
    if columns.get("principal") == "balance":
        notes.append(
            "The loans have no orig_notional or notional_amount, so the balance is used as the amount lent."
        )
    if "accrued_interest_balance" in present and "accrued_interest" not in columns:
        notes.append("balance was read as principal alone, and accrued_interest_balance was ignored.")
    return settings, notes
