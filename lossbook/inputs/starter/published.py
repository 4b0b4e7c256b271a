"""Layouts that are published, as the settings that read them. docs/appendix.md gives the sources."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ledger.policy.reading import Cell
from lossbook.reading.headers import folded


@dataclass(frozen=True)
class Published:
    """`settings` are keys of [tape], and call each field by the first of its names."""

    title: str
    # Each field's names, with | between them, and its position from 1 in a file without a header.
    fields: Mapping[str, int | None]
    settings: Mapping[str, Any]
    widths: range = range(0)
    shapes: Mapping[int, str] = field(default_factory=dict)  # what the cells at some positions look like
    signature: Sequence[str] = ()  # a header with two of these fields is in this layout

    def header_for(self, row: Sequence[str]) -> list[str] | None:
        """The names for a file with no header, if this is one of its rows. Unused columns have none."""
        if len(row) not in self.widths:
            return None
        if not all(re.fullmatch(shape, row[position - 1]) for position, shape in self.shapes.items()):
            return None
        named = {position: names.split("|")[0] for names, position in self.fields.items()}
        return [named.get(position, "") for position in range(1, len(row) + 1)]

    def headers_in(self, headers: Sequence[str]) -> dict[str, str]:
        """The file's own name for each field that it has."""
        theirs = {folded(header): header for header in headers}
        return {
            names.split("|")[0]: theirs[key]
            for names in self.fields
            for key in map(folded, reversed(names.split("|")))
            if key in theirs
        }


def _codes(**meanings: str) -> dict[str, Cell]:
    return {code: meaning for meaning, codes in meanings.items() for code in codes.split()}


def _sum(*names: str, each: str = 'COALESCE("{}", 0)') -> str:
    return " + ".join(map(each.format, names))


# Both agencies count arrears in months. RA is a property that has been repossessed, and XX is unknown.
_MONTHS_LATE: dict[str, Cell] = {"RA": 180, "XX": "", "X": ""}
_CREDIT_EVENT = 'CASE WHEN "zero_balance_code" IN (2, 3, 9, 15) THEN {} END'
_AGENCY = {
    "month_end": True,
    "values": {
        "status": _codes(repaid="01 06 96", written_off="02 03 09 15", sold="16"),
        "days_past_due": _MONTHS_LATE,
    },
}
_MORTGAGES = {"security": "collateral", "exposure_class": "mortgage"}

_FANNIE_COSTS = ("foreclosure_costs", "repair_costs", "recovery_costs", "holding_costs", "property_taxes")
_FANNIE_PROCEEDS = ("net_sales_proceeds", "credit_enhancement", "make_whole", "other_proceeds")
_FANNIE_DERIVED = {
    # A loan's first six months show no balance, to protect the borrower's privacy.
    "balance": 'CASE WHEN "zero_balance_code" IS NULL THEN NULLIF("current_upb", 0) ELSE 0 END',
    "recovered": _CREDIT_EVENT.format(f"GREATEST({_sum(*_FANNIE_PROCEEDS)} - ({_sum(*_FANNIE_COSTS)}), 0)"),
}
_FANNIE_MONTHS = {
    "loan_id": "loan_identifier",
    "as_of": "reporting_period",
    "rate": "current_rate",
    "balance": "current_upb",
    "maturity_date": "maturity",
    "days_past_due": "delinquency_status",
    "status": "zero_balance_code",
}
_FANNIE_TERMS = {
    "loan_id": "loan_identifier",
    "principal": "original_upb",
    "start_date": "origination",
    "first_payment_date": "first_payment",
}

FANNIE_MAE = Published(
    "Fannie Mae's single-family loan performance file",
    {
        "loan_identifier|LOAN_ID": 2,
        "reporting_period|Monthly Reporting Period|ACT_PERIOD": 3,
        "current_rate|Current Interest Rate|CURR_RATE": 9,
        "original_upb|ORIG_UPB": 10,
        "current_upb|Current Actual UPB": 12,
        "origination|Origination Date|ORIG_DATE": 14,
        "first_payment|First Payment Date|FIRST_PAY": 15,
        "maturity|Maturity Date|MATR_DT": 19,
        "delinquency_status|Current Loan Delinquency Status|DLQ_STATUS": 40,
        "zero_balance_code|Zero_Bal_Code": 44,
        "removal_upb|UPB at the Time of Removal|LAST_UPB": 46,
        "foreclosure_costs": 54,
        "repair_costs|Property Preservation and Repair Costs": 55,
        "recovery_costs|Asset Recovery Costs": 56,
        "holding_costs|Miscellaneous Holding Expenses and Credits": 57,
        "property_taxes|Associated Taxes for Holding Property": 58,
        "net_sales_proceeds": 59,
        "credit_enhancement|Credit Enhancement Proceeds": 60,
        "make_whole|Repurchase Make Whole Proceeds|REPURCHASES_MAKE_WHOLE_PROCEEDS": 61,
        "other_proceeds|Other Foreclosure Proceeds": 62,
        "pool|Reference Pool ID|POOL_ID": None,
    },
    _AGENCY
    | {
        "columns": _FANNIE_MONTHS | _FANNIE_TERMS | {"term": ""},
        "derived": _FANNIE_DERIVED | {"written_off": _CREDIT_EVENT.format('"removal_upb"')},
        "defaults": _MORTGAGES | {"balance": "scheduled"},
        "formats": dict.fromkeys(("as_of", "start_date", "first_payment_date", "maturity_date"), "%m%Y")
        | {"rate": "percent", "days_past_due": "months"},
    },
    range(108, 130),
    {2: r"\d{9,12}", 3: r"[01]?\d(19|20)\d\d", 4: "[RCB]"},
    ("removal_upb", "foreclosure_costs", "credit_enhancement"),
)
FANNIE_MAE_MONTHS = Published(
    "Fannie Mae's performance file, as published until 2020",
    {
        "loan_identifier": 1,
        "reporting_period": 2,
        "current_rate": 4,
        "current_upb": 5,
        "maturity": 9,
        "delinquency_status": 11,
        "zero_balance_code": 13,
        **{name: position for position, name in enumerate((*_FANNIE_COSTS, *_FANNIE_PROCEEDS), 18)},
    },
    _AGENCY
    | {
        "columns": _FANNIE_MONTHS,
        "derived": _FANNIE_DERIVED,
        "defaults": _MORTGAGES | {"balance": "scheduled"},
        "formats": {"as_of": "month first", "rate": "percent", "days_past_due": "months"},
    },
    range(27, 33),
    {1: r"\d{12}", 2: r"\d\d/01/\d{4}"},
)
FANNIE_MAE_TERMS = Published(
    "Fannie Mae's acquisition file, as published until 2020",
    {
        "loan_identifier": 1,
        "original_rate": 4,
        "original_upb": 5,
        "original_term": 6,
        "origination": 7,
        "first_payment": 8,
    },
    {
        "columns": _FANNIE_TERMS | {"rate": "original_rate", "term": "original_term"},
        "formats": {"rate": "percent"},
    },
    range(22, 27),
    {1: r"\d{12}", 2: "[RCB]", 8: r"\d\d/\d{4}"},
)

_FREDDIE_ID = r"[FA]\d{2,3}Q[1-4]\w{6,7}"
# The signs of these amounts changed in 2026. A sale's proceeds may be U, for unknown.
_FREDDIE_RECOVERED = (
    "GREATEST(ABS(COALESCE(CAST(NULLIF(\"net_sales_proceeds\", 'U') AS DECIMAL(18, 2)), 0)) + "
    + _sum("mi_recoveries", "other_recoveries", each='ABS(COALESCE("{}", 0))')
    + ' - ABS(COALESCE("expenses", 0)), 0)'
)
# A modification moves the maturity, which only this count shows. Polars cannot add a column of months.
_MONTHS_AHEAD = '(EXTRACT(month FROM "reporting_period") - 1 + CAST("months_to_maturity" AS INTEGER))'
_FREDDIE_MATURITY = (
    f'MAKE_DATE(EXTRACT(year FROM "reporting_period") + DIV({_MONTHS_AHEAD}, 12), '
    f"MOD({_MONTHS_AHEAD}, 12) + 1, 1)"
)
FREDDIE_MAC_MONTHS = Published(
    "Freddie Mac's monthly performance file",
    {
        "loan_identifier|Loan Sequence Number|id_loan": 1,
        "reporting_period|Monthly Reporting Period|Period|svcg_cycle": 2,
        "current_upb|Current Actual UPB": 3,
        "delinquency_status|Current Loan Delinquency Status|delq_sts": 4,
        "months_to_maturity|Remaining Months to Legal Maturity|mths_remng": 6,
        "zero_balance_code|cd_zero_bal": 9,
        "current_rate|Current Interest Rate|current_int_rt": 11,
        "mi_recoveries": 14,
        "net_sales_proceeds|net_sale_proceeds": 15,
        "other_recoveries|Non MI Recoveries": 16,
        "expenses|Total Expenses": 17,
        "removal_upb|Zero Balance Removal UPB": 27,
    },
    _AGENCY
    | {
        "columns": {name: theirs for name, theirs in _FANNIE_MONTHS.items() if name != "maturity_date"},
        "derived": {
            "maturity_date": _FREDDIE_MATURITY,
            "written_off": _CREDIT_EVENT.format('"removal_upb"'),
            "recovered": _CREDIT_EVENT.format(_FREDDIE_RECOVERED),
        },
        "defaults": _MORTGAGES,
        "formats": {"as_of": "%Y%m", "rate": "percent", "days_past_due": "months"},
    },
    range(21, 40),
    {1: _FREDDIE_ID, 2: r"\d{6}"},
    ("mi_recoveries", "other_recoveries"),
)
FREDDIE_MAC_TERMS = Published(
    "Freddie Mac's origination file",
    {
        "first_payment|First Payment Date|dt_first_pi": 2,
        "original_upb|orig_upb": 11,
        "original_rate|Original Interest Rate|orig_int_rt": 13,
        "loan_identifier|Loan Sequence Number|id_loan": 20,
        "original_term|Original Loan Term|orig_loan_term": 22,
        "dt_first_pi|Super Conforming Flag": None,
        "orig_int_rt|Pre-HARP Loan Sequence Number": None,
    },
    {
        "columns": {
            "loan_id": "loan_identifier",
            "principal": "original_upb",
            "rate": "original_rate",
            "term": "original_term",
            "first_payment_date": "first_payment",
            "repayment": "",  # its amortization type is that of the rate
            "ltv": "",  # at origination, with 999 for unknown
        },
        "defaults": _MORTGAGES,
        "formats": {"first_payment_date": "%Y%m", "rate": "percent"},
    },
    range(25, 36),
    {2: r"\d{6}", 20: _FREDDIE_ID},
    ("dt_first_pi", "orig_int_rt"),
)

_CMBS = {
    "loan_id": "loanID|assetNumber",
    "as_of": "reportingPeriodEndDate",
    "balance": "reportPeriodEndActualBalanceAmount",
    "written_off": "realizedLossToTrustAmount",
    "principal": "originalLoanAmount",
    "rate": "reportPeriodInterestRatePercentage",
    "start_date": "originationDate",
    "maturity_date": "maturityDate",
    "first_payment_date": "firstLoanPaymentDueDate",
    "repayment": "paymentTypeCode",
    "frequency": "paymentFrequencyCode",
    "instalment": "totalScheduledPrincipalInterestDueAmount",
    "days_past_due": "paymentStatusLoanCode",
}
ABS_EE_CMBS = Published(
    "the SEC's Form ABS-EE for commercial mortgages",
    dict.fromkeys(_CMBS.values()),
    {
        "columns": {ours: names.split("|")[0] for ours, names in _CMBS.items()},
        "defaults": {"repayment": "bullet", "security": "collateral", "balance": 0, "written_off": 0},
        "values": {
            "repayment": _codes(annuity="1 4", bullet="2 3 5 7"),
            "frequency": _codes(monthly="1", quarterly="3", semiannual="6", annual="12"),
            # 4 and 5 are past maturity: still paying, and not.
            "days_past_due": {"0": 0, "A": 0, "B": 15, "1": 30, "2": 60, "3": 90, "4": 30, "5": 90},
        },
    },
    signature=[_CMBS[name] for name in ("balance", "written_off", "rate", "days_past_due")],
)
_AUTO = {
    "loan_id": "assetNumber",
    "as_of": "reportingPeriodEndingDate",
    "balance": "reportingPeriodActualEndBalanceAmount",
    "written_off": "chargedoffPrincipalAmount",
    "recovered": "recoveredAmount",
    "principal": "originalLoanAmount",
    "rate": "reportingPeriodInterestRatePercentage",
    "start_date": "originationDate",
    "maturity_date": "loanMaturityDate",
    "days_past_due": "currentDelinquencyStatus",
    "status": "zeroBalanceCode",
}
ABS_EE_AUTO = Published(
    "the SEC's Form ABS-EE for automobile loans",
    dict.fromkeys(_AUTO.values()),
    {
        "per_period": ["written_off", "recovered"],
        "columns": _AUTO | {"term": ""},
        "defaults": {"security": "collateral", "balance": 0},
        "formats": {"as_of": "month first"},
        "values": {"status": _codes(repaid="1 3", sold="2", written_off="4") | {"99": ""}},
    },
    signature=[_AUTO[name] for name in ("balance", "written_off", "rate", "maturity_date")],
)

LAYOUTS = (
    FANNIE_MAE,
    FANNIE_MAE_MONTHS,
    FANNIE_MAE_TERMS,
    FREDDIE_MAC_MONTHS,
    FREDDIE_MAC_TERMS,
    ABS_EE_CMBS,
    ABS_EE_AUTO,
)
