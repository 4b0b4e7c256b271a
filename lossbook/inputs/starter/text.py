"""The starter policy's text. A line to fill in is a comment with a question mark, so none has any effect."""

from collections.abc import Iterator

from ledger.core.columns import TAPE_FIELDS
from ledger.findings import counted
from ledger.measurement.methods import METHODS
from ledger.policy.reading import FileSettings
from lossbook.inputs.starter.survey import Guess, Survey
from lossbook.reading.headers import folded
from lossbook.reading.request import toml_key, toml_value
from lossbook.reading.spelling import OPPOSITE

MOST_LISTED = 60
METHODS_IN_BRIEF = {
    "ifrs9": "IFRS 9: the expected loss of 12 months or of a lifetime, by stage",
    "cecl": "US GAAP: the expected loss of a lifetime, on every loan",
    "ias39": "IAS 39: incurred loss. It also needs lip under [risk]",
    "pool": "the expected loss of a pool that pays down at a steady rate",
    "economic": "a research proposal, whose gain on day one IFRS 9 and US GAAP do not allow",
}

_FURTHER_RISK_KEY = {"ias39": ("# lip = ?", "the loss identification period")}

_OPENING = """\
# A Lossbook policy. Fill in each line that has a question mark, and take away its leading #.
# Rates and probabilities are fractions: 0.05 is 5%. Then run `lossbook check TAPE --policy FILE`.
"""
_DEFAULT = """\
[default]
days_past_due = 90                  # at least this many days is a default
"""
_UNDER_CECL = """\
interest = "non_accrual"            # a loan in default stops accruing, and its unpaid interest is reversed
recoveries = "allowance"            # recoveries are credited to the allowance, and not to income
"""
_DEFAULTS = """\
[tape.defaults]                     # for an absent column or an empty cell
# repayment = "annuity"             # the default; or linear, bullet, revolving
# frequency = "monthly"             # the default; or quarterly, semiannual, annual
"""


def policy_text(survey: Survey | None, method: str | None, currency: Guess, settings: FileSettings) -> str:
    sections = [
        [_OPENING],
        _top(method, currency),
        _risk(survey, method),
        _grades(survey),
        [_DEFAULT + _UNDER_CECL * (method == "cecl")],
        _tape(settings),
        _columns(survey),
        [_DEFAULTS],
        _formats(survey),
        *(_values(survey, column) for column in TAPE_FIELDS if survey),
    ]
    texts = ("\n".join(lines).rstrip() for lines in sections)
    return "\n\n".join(filter(None, texts)) + "\n"


def _line(setting: str, comment: str = "") -> str:
    return f"{setting:<34}  # {comment}" if comment else setting


def _top(method: str | None, currency: Guess) -> Iterator[str]:
    yield "# The method decides every figure:"
    yield from (f"#   {toml_value(name):<12}{brief}" for name, brief in METHODS_IN_BRIEF.items())
    yield f'method = "{method}"' if method else _line("# method = ?", "one of those above")
    if currency.code is None:
        yield _line("# currency = ?", f'a code such as "USD": {currency.reason}')
    else:
        comment = f"a guess, as {currency.reason}: check it" if currency.reason else "the book's one currency"
        yield _line(f'currency = "{currency.code}"', comment)
    if method and METHODS[method].at_present_value:
        yield _line("# risk_free = ?", "the annual risk-free rate, or a curve")
    elif method is None:
        yield _line("# risk_free = ?", "only for the economic method: the annual risk-free rate, or a curve")


def _risk(survey: Survey | None, method: str | None) -> Iterator[str]:
    yield _line("[risk]", "for a loan whose row, grade and segment give no figure")
    if not (survey and survey.words("grade")):
        yield _line("# pd = ?", "the probability of default within a year")
    yield _line("# lgd = ?", "the share that is lost on default")
    if method in _FURTHER_RISK_KEY:
        yield _line(*_FURTHER_RISK_KEY[method])


def _grades(survey: Survey | None) -> Iterator[str]:
    if survey and (grades := survey.words("grade")):
        yield _line("[risk.grades]", "pd is the probability of default within a year")
        for grade, count in grades[:MOST_LISTED]:
            yield _line(f"# {toml_key(grade)} = {{ pd = ? }}", counted(count, "row"))
        yield from _more(len(grades))


def _more(count: int) -> Iterator[str]:
    if count > MOST_LISTED:
        yield f"# ... and {count - MOST_LISTED:,} more, which `lossbook check` lists."


def _tape(settings: FileSettings) -> Iterator[str]:
    yield "[tape]"
    yield _line('missing = "refuse"', 'a loan that vanishes with a balance; or "repaid"')
    yield _line('credit_balances = "refuse"', 'an overpaid loan; or "liability"')
    for key, value in settings.model_dump(exclude_defaults=True).items():
        yield f"{key} = {toml_value(value)}"


def absent_columns(survey: Survey) -> list[str]:
    """The missing columns that a close needs, or that nearly every tape has."""
    present = {*survey.reading.rows.columns, *survey.ambiguous}
    needed = ["loan_id", "principal", "rate", "start_date", *([] if "maturity_date" in present else ["term"])]
    return [column for column in needed if column not in present]


def _columns(survey: Survey | None) -> Iterator[str]:
    yield _line("[tape.columns]", "ours = theirs")
    if survey is None:
        yield _line('# rate = "int_rate"', "a column that has our name needs no line")
        return
    for column, header in survey.columns.items():
        yield _line(
            f"{column} = {toml_value(header)}", "a guess: check it" if column in survey.guessed else ""
        )
    for column, headers in survey.ambiguous.items():
        yield _line(f"# {column} = ?", " or ".join(map(toml_value, headers)))
    for column in absent_columns(survey):
        yield _line(f"# {column} = ?", "needed, and no column was recognised")
    if "balance" not in {*survey.reading.rows.columns, *survey.ambiguous}:
        yield _line('# balance = "its name"', "without it, each loan owes what its schedule says")
    if "status" in survey.columns and "days_past_due" not in survey.columns:
        source = toml_value(survey.columns["status"])
        yield _line(
            f"# days_past_due = {source}",
            "if statuses show arrears; give days under [tape.values.days_past_due]",
        )


def _formats(survey: Survey | None) -> Iterator[str]:
    yield _line("[tape.formats]", "only needed where a column does not show its own spelling")
    if survey is None:
        yield _line('# rate = "percent"', 'or "fraction"')
        yield _line('# start_date = "day first"', 'or "month first", or a pattern such as "%y%m%d"')
        return
    for column in survey.columns:
        reading = survey.reading.readings.get(column)
        if formats := survey.reading.summaries[column].formats:
            yield _line(f"# {column} = ?", " or ".join(map(toml_value, formats)))
        elif reading in OPPOSITE:
            yield _line(f'# {column} = "{reading}"', "as this tape reads")


def _values(survey: Survey, column: str) -> Iterator[str]:
    choices = TAPE_FIELDS[column].choices
    known = set(map(folded, choices))
    words = (
        [(word, count) for word, count in survey.words(column) if folded(word) not in known]
        if choices
        else []
    )
    if words:
        yield _line(f"[tape.values.{column}]", "theirs = " + " or ".join(map(toml_value, choices)))
        for word, count in words[:MOST_LISTED]:
            yield _line(f"# {toml_value(word)} = ?", counted(count, "row"))
        yield from _more(len(words))
