"""The chart of accounts, the balances that each loan carries, and the kinds of movement.

Stored entries refer to accounts and movements by number, so a number is never changed or reused.
"""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Literal

Kind = Literal["asset", "liability", "equity", "revenue", "expense"]


class Account(IntEnum):
    PRINCIPAL = 1
    ACCRUED_INTEREST = 2
    VALUE_ADJUSTMENT = 3
    ALLOWANCE = 4
    OVERLAY = 5
    CASH = 6
    OTHER_ASSETS = 7
    FUNDING = 8
    DEPOSITS = 9
    TIER2_DEBT = 10
    UNDRAWN_PROVISION = 11
    CREDIT_BALANCES = 12
    DYNAMIC_FUND_LIABILITY = 13
    DYNAMIC_FUND_CAPITAL = 14
    SHARE_CAPITAL = 15
    RETAINED_EARNINGS = 16
    ADDITIONAL_TIER1 = 17
    INTEREST_REVENUE = 18
    ORIGINATION_REVENUE = 19
    DP_REVENUE = 20
    RECOVERIES = 21
    LOAN_LOSS_PROVISION = 22
    TIME_EFFECT = 23
    REVALUATION = 24
    DYNAMIC_EXPENSE = 25
    MODIFICATION = 26
    DERECOGNITION = 27
    DEFERRED_FEES = 28
    RENUMBERING = 29
    EXCHANGE_DIFFERENCES = 30
    REGULATORY_RESERVE = 31

    @property
    def key(self) -> str:
        return STANDARD_CHART[self].key


FIRST_ADDED_ACCOUNT = 100
# No policy may add a key that begins so. A new standard account's key and default code both must, or
# they could be those of an account that a lender has added.
RESERVED_PREFIX = "lossbook."


@dataclass(frozen=True)
class ChartLine:
    key: str
    code: str
    name: str
    kind: Kind


STANDARD_CHART = {
    Account.CASH: ChartLine("cash", "1000", "Cash", "asset"),
    Account.PRINCIPAL: ChartLine("loans.principal", "1200", "Loans: principal", "asset"),
    Account.ACCRUED_INTEREST: ChartLine("loans.accrued_interest", "1210", "Loans: accrued interest", "asset"),
    Account.VALUE_ADJUSTMENT: ChartLine("loans.value_adjustment", "1220", "Loans: value adjustment", "asset"),
    Account.ALLOWANCE: ChartLine("loans.allowance", "1290", "Loans: loss allowance", "asset"),
    Account.OVERLAY: ChartLine("loans.overlay", "1295", "Management overlay", "asset"),
    Account.OTHER_ASSETS: ChartLine("other_assets", "1900", "Other assets", "asset"),
    Account.RENUMBERING: ChartLine(
        "lossbook.renumbering", "lossbook.1990", "Loans moving to a new id (clearing)", "asset"
    ),
    Account.FUNDING: ChartLine("funding", "2000", "Funding from the general ledger", "liability"),
    Account.DEPOSITS: ChartLine("deposits", "2100", "Deposits", "liability"),
    Account.CREDIT_BALANCES: ChartLine("credit_balances", "2200", "Credit balances on loans", "liability"),
    Account.DEFERRED_FEES: ChartLine(
        "lossbook.deferred_fees", "lossbook.2250", "Fees received in advance", "liability"
    ),
    Account.UNDRAWN_PROVISION: ChartLine(
        "undrawn_provision", "2300", "Provision for undrawn amounts", "liability"
    ),
    Account.DYNAMIC_FUND_LIABILITY: ChartLine(
        "dynamic_fund.liability", "2400", "Dynamic provisions (liability)", "liability"
    ),
    Account.TIER2_DEBT: ChartLine("tier2_debt", "2500", "Tier 2 debt", "liability"),
    Account.SHARE_CAPITAL: ChartLine("share_capital", "3000", "Share capital", "equity"),
    Account.ADDITIONAL_TIER1: ChartLine("additional_tier1", "3100", "Additional Tier 1", "equity"),
    Account.DYNAMIC_FUND_CAPITAL: ChartLine(
        "dynamic_fund.capital", "3200", "Dynamic provisions (capital)", "equity"
    ),
    Account.REGULATORY_RESERVE: ChartLine(
        "lossbook.regulatory_reserve", "lossbook.3250", "Regulatory loan loss reserve", "equity"
    ),
    Account.RETAINED_EARNINGS: ChartLine("retained_earnings", "3300", "Retained earnings", "equity"),
    Account.INTEREST_REVENUE: ChartLine("interest_revenue", "4000", "Interest Revenues", "revenue"),
    Account.ORIGINATION_REVENUE: ChartLine("origination_revenue", "4100", "Revenues", "revenue"),
    Account.DP_REVENUE: ChartLine("dp_revenue", "4200", "Revenues from DP", "revenue"),
    Account.RECOVERIES: ChartLine("recoveries", "4300", "Recoveries", "revenue"),
    Account.MODIFICATION: ChartLine(
        "lossbook.modification", "lossbook.4400", "Gains and losses on modification", "revenue"
    ),
    Account.DERECOGNITION: ChartLine(
        "lossbook.derecognition", "lossbook.4500", "Gains and losses on derecognition", "revenue"
    ),
    Account.EXCHANGE_DIFFERENCES: ChartLine(
        "lossbook.exchange_differences", "lossbook.4600", "Exchange differences", "revenue"
    ),
    Account.LOAN_LOSS_PROVISION: ChartLine("loan_loss_provision", "5000", "Loan Loss Provision", "expense"),
    Account.TIME_EFFECT: ChartLine("time_effect", "5100", "Expenses (time effect)", "expense"),
    Account.REVALUATION: ChartLine("revaluation", "5200", "Revaluation", "expense"),
    Account.DYNAMIC_EXPENSE: ChartLine("dynamic_expense", "5300", "Dynamic provisioning cost", "expense"),
}


class Balance(StrEnum):
    """What each loan carries. The value is the key of the account that the loans add up to."""

    PRINCIPAL = "loans.principal"
    ACCRUED_INTEREST = "loans.accrued_interest"
    VALUE_ADJUSTMENT = "loans.value_adjustment"
    ALLOWANCE = "loans.allowance"
    UNDRAWN_PROVISION = "undrawn_provision"
    CREDIT_BALANCES = "credit_balances"
    DEFERRED_FEES = "lossbook.deferred_fees"

    @property
    def account(self) -> Account:
        return Account[self.name]

    @property
    def sign(self) -> int:
        """1 where a positive balance is a debit, and −1 where it is a credit."""
        return 1 if self in GROSS else -1


# The parts of the gross carrying amount.
GROSS = (Balance.PRINCIPAL, Balance.ACCRUED_INTEREST, Balance.VALUE_ADJUSTMENT)


class Movement(IntEnum):
    """Why an entry was made."""

    TAKE_ON = 1
    ORIGINATION = 2
    TIME = 3
    REPAYMENT = 4
    TRANSFER = 5
    CREDIT_RISK = 6
    ASSUMPTIONS = 7
    WRITE_OFF_CHARGE = 8
    WRITE_OFF = 9
    RECOVERY = 10
    FLOOR = 11
    DYNAMIC_FUND = 12
    RECLASSIFICATION = 13
    MANUAL = 14
    CORRECTION = 15
    RENUMBERING = 16
    PURCHASE = 17
    MODIFICATION = 18
    SALE = 19
    CANCELLATION = 20
    EXCHANGE = 21
    OVERLAY = 22
    REGULATORY_RESERVE = 23
    RECOVERY_RELEASE = 24

    @property
    def key(self) -> str:
        return self.name.lower()
