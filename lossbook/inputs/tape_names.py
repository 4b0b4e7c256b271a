"""Other names for a tape's columns. Case, spacing and punctuation never matter."""

import re

from lossbook.reading.units import words


def _lists(names: dict[str, str]) -> dict[str, list[str]]:
    return {column: others.split() for column, others in names.items()}


# These are unambiguous, so they are read without a mapping. The summary says so.
SYNONYMS = _lists(
    {
        "loan_id": "id loan_no loan_number loan_num loan_nbr loan_ref loan_reference loan_identifier "
        "contract_id contract_no contract_number account_id account_no account_number facility_id",
        "as_of": "as_of_date as_at as_at_date reporting_date report_date snapshot_date cut_off_date "
        "reporting_period_end_date",
        "currency": "ccy currency_code",
        "balance": "current_balance outstanding_balance principal_balance outstanding_principal "
        "principal_outstanding balance_outstanding outstanding loan_balance current_principal_balance "
        "unpaid_principal_balance remaining_balance current_upb upb out_prncp",
        "principal": "loan_amount loan_amnt loan_amt original_amount original_principal original_balance "
        "original_loan_amount original_principal_balance original_upb amount_lent amount_financed "
        "disbursed_amount",
        "rate": "interest_rate int_rate annual_rate annual_interest_rate nominal_rate contract_rate "
        "note_rate coupon coupon_rate",
        "start_date": "origination_date orig_date issue_date issue_d issue_month disbursement_date "
        "disbursal_date funding_date loan_date",
        "term": "term_months term_in_months loan_term original_term original_loan_term tenor_months",
        "maturity_date": "maturity final_maturity_date",
        "first_payment_date": "first_due_date first_instalment_date first_installment_date",
        "repayment": "repayment_type amortisation_type amortization_type",
        "frequency": "payment_frequency repayment_frequency",
        "instalment": "installment instalment_amount installment_amount",
        "eir": "effective_interest_rate",
        "undrawn": "undrawn_amount undrawn_commitment",
        "grade": "risk_grade credit_grade",
        "origination_grade": "original_grade grade_at_origination",
        "pd": "probability_of_default",
        "lgd": "loss_given_default",
        "days_past_due": "dpd days_overdue days_in_arrears days_delinquent days_late",
        "status": "loan_status",
        "ltv": "loan_to_value",
    }
)

# These often mean the column, but not always. Only `init` uses them, and it writes each down to be checked.
LIKELY = _lists(
    {
        "loan_id": "loan account acct acct_no reference ref contract",
        "as_of": "period_end month_end balance_date",
        "balance": "bal closing_balance ending_balance end_balance current_bal amount_outstanding "
        "report_period_end_actual_balance_amount",
        "principal": "amount funded_amount funded_amnt advance",
        "rate": "interest apr rate_pct rate_percent interest_rate_pct current_interest_rate "
        "report_period_interest_rate_percentage",
        "start_date": "start issued opened open_date date_opened value_date originated",
        "term": "tenor months duration term_years",
        "maturity_date": "end_date expiry_date",
        "first_payment_date": "first_loan_payment_due_date",
        "instalment": "payment monthly_payment scheduled_payment emi",
        "fee": "origination_fee arrangement_fee",
        "segment": "product product_type loan_type loan_purpose purpose portfolio category",
        "grade": "risk_rating internal_rating risk_class",
        "stage": "ifrs9_stage",
        "status": "account_status",
        "interest_paid": "paid_interest total_rec_int total_interest_paid",
        "written_off": "write_off write_offs charge_off_amount charged_off_amount",
        "recovered": "recoveries",
    }
)

# The columns whose absence changes figures without any error: the words that suggest each, and those that
# make a header mean something else. They are searched for in its `words`.
_NO_AMOUNT = r"date|\b(dt|dte|flag|ind|indicator|code|type|reason|status|rate|ratio|pct|percent\w*|score)\b|%"
_FORECAST = r"expected|estimat|given|allowance|provision|reserve|\b(ecl|lgd|stage)\b"
_SUGGESTIVE = {
    "written_off": (
        r"\bloss(es)?\b|charged? ?offs?|chg ?off|writ(e|ten) ?offs?",
        f"{_NO_AMOUNT}|{_FORECAST}|modification|interest|within|profit",
    ),
    "recovered": (r"recover(y|ies|ed)", f"{_NO_AMOUNT}|{_FORECAST}|cost|fee|expense|past"),
    "days_past_due": (
        r"arrears|delinq|\bdlq\b|\bdelq\b|past ?due|overdue|\bdpd\b|\blate\b|payment status",
        r"date|fee|charge|interest|since|account|\bacc\b|\b(num|ever|max|worst|times|last|due to)\b|\d",
    ),
    "balance": (
        r"balance|\b(bal|upb|owed|owing)\b|outstanding|^due to\b|obligation",
        rf"{_NO_AMOUNT}|orig|begin|open|issu|initial|interest|fee|revol|\b(avg|tot|total|max|zero)\b|advanc",
    ),
}
SUGGESTED = tuple(_SUGGESTIVE)

# The last resort of `init`, for columns whose cells fit: patterns from the best to the worst, and then the
# words that rule a header out.
PATTERNS = {
    "loan_id": (
        r"(loan|acc(oun)?t|contract|facility|asset).*(id|no|nr|num|number|key|ref)\b|\bid loan",
        r"(id|key|number)$",
        r"customer|borrower|client|member|pool|harp|previous|type|project|number of",
    ),
    "as_of": (
        r"\bas (of|at)\b|report\w* (period|date|month)|snapshot|end of period|^(period|month)$",
        r"begin|start",
    ),
    "principal": (
        r"orig.*(am(oun|n)?t|upb|principal|bal)|amount.*(orig|lent|financed|funded|borrowed)",
        r"(loan|funded|disburs|financed|approved|principal).*(am(oun|n)?t|gross|size)|^(principal|amount)\b",
        r"undisb|paid|outstanding|current|due|remaining|charg|cancel|\binv\b|fee|payment",
    ),
    "rate": (
        r"(interest|\bint|borrower|note|loan|contract).*(rate|\brt\b)|coupon",
        r"\b(rate|apr)\b|^interest\b",
        r"type|code|date|cap|floor|margin|index|exchange|\bfx\b|fee|loss|default|recover|prepay|next|effective",
    ),
    "first_payment_date": (r"first.*(pay|due|instal|\bpi\b)", r"repaid|interest only|adjust"),
    "start_date": (
        r"originat|\borig d|disburs|issue|funded|funding|start",
        r"approv|open|effective|signing|agreement|value date",
        r"last|first|zero|credit|\bfy\b|year|quarter|amount|gross|period",
    ),
    "maturity_date": (r"matur|\bmatr\b|last repayment|final|expir|^due date$", r"remain|months|modif"),
    "term": (r"\b(term|tenor|duration)s?\b", r"term|tenor", r"\brem|amort|interest only|terminat|determin"),
    "instalment": (r"instal+ment|monthly.*payment", r"date|last|first|num|\bno\b|count"),
    "undrawn": (r"undrawn|undisbursed|unfunded", r"fee|rate|date"),
    "status": (r"status", r"marital|employ|verif|occup|home|delinq|\bdlq\b|income|payment|property"),
    "grade": (r"grade|\brating\b", r"\bsub|orig|numeric"),
}


def looks_like(header: str) -> str | None:
    text = words(header)
    for column, (wanted, unwanted) in _SUGGESTIVE.items():
        if re.search(wanted, text):
            return None if re.search(unwanted, text) else column
    return None
