"""Writes a first policy for a tape. It maps what it can, and invents no risk figure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from pydantic import ValidationError

from ledger.core.errors import BadInput
from ledger.core.money import Currency
from ledger.policy import MethodName
from ledger.policy.reading import FileSettings
from lossbook.inputs.starter.currency import CODE, Guess, currency_of
from lossbook.inputs.starter.mapping import absent_columns
from lossbook.inputs.starter.survey import Survey, survey_tape
from lossbook.inputs.starter.text import METHODS_IN_BRIEF, policy_text
from lossbook.inputs.tape_files import TapeData, TapeFile, tape_files
from lossbook.inputs.tape_names import SUGGESTED
from lossbook.reading import Data


@dataclass(frozen=True)
class StarterPolicy:
    text: str  # TOML
    notes: tuple[str, ...]


def starter_policy(
    tape: "TapeData | None" = None,
    *,
    with_: "Data | None" = None,
    method: str | None = None,
    currency: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> StarterPolicy:
    """A method that is not given is left to fill in. A currency that is guessed gets a note."""
    if method not in (None, *get_args(MethodName)):
        raise BadInput(f'"{method}" is not a method. Choose from {", ".join(get_args(MethodName))}.')
    if currency is not None and not CODE.fullmatch(currency := currency.upper()):
        raise BadInput(f'"{currency}" is not an ISO 4217 code such as USD.')
    try:
        settings = FileSettings(sheet=sheet, encoding=encoding)
    except ValidationError as error:
        fault = error.errors()[0]
        raise BadInput(f"{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}.") from None
    if tape is None and with_ is not None:
        raise BadInput("--with adds columns to a tape. Name the tape too.")
    files = [] if tape is None else tape_files(tape, [with_])[0]
    survey = survey_tape(files, settings, Currency.of(currency or "USD")) if files else None
    guess = Guess(currency) if currency else currency_of(survey)
    money, terms = Currency.of(guess.code or "USD"), None
    if files and guess.marked and money.code != "USD":
        survey = survey_tape(files, settings, money)
    if survey and with_ is not None:
        settled = {*survey.found, *SUGGESTED, "as_of", "status"} - {"loan_id"}
        terms = survey_tape([TapeFile(with_, "")], FileSettings(encoding=encoding), money, settled)
    notes = [*_choices_left(method, guess), *(_notes_on(survey, terms) if survey else [])]
    return StarterPolicy(policy_text(survey, terms, method, guess), tuple(notes))


def _choices_left(method: str | None, currency: Guess) -> Iterator[str]:
    if method is None:
        yield f"Choose the method, which decides every figure: {', '.join(METHODS_IN_BRIEF)}."
    if currency.code is None:
        yield f"Fill in the currency: {currency.reason}."
    elif currency.reason:
        yield f"The currency was set to {currency.code}, as {currency.reason}. Change it if that is wrong."


def _notes_on(survey: Survey, terms: Survey | None) -> Iterator[str]:
    yield from _notes_on_file(survey, "The tape")
    if terms:
        yield from _notes_on_file(terms, "The second file")
    if absent := absent_columns(survey, terms):
        elsewhere = " If they are in a second file, give it with --with." * (len(absent) > 1 and not terms)
        yield f"No column was recognised as {', '.join(absent)}.{elsewhere}"
    ignored = [
        header
        for one in (survey, terms)
        if one and not (one.layout or one.unnamed)
        for header in one.reading.ignored
    ]
    if ignored:
        yield "Not mapped: " + ", ".join(f'"{header}"' for header in ignored) + "."
    if "as_of" in survey.reading.rows and (dates := survey.reading.rows["as_of"].drop_nulls().n_unique()) > 1:
        command = "lossbook estimate policy TAPE --policy FILE --output NEW.toml"
        yield f"The tape has {dates} dates, so its history can give the risk figures: {command}"


def _notes_on_file(survey: Survey, name: str) -> Iterator[str]:
    if survey.layout:
        yield f"{name} was recognised as {survey.layout}. Check how its codes are read."
    if survey.unnamed:
        yield f"{name} has no header. Its columns are numbered, with what each holds."
    if guesses := [
        f'"{header}" as {ours}' for ours, header in survey.columns.items() if ours in survey.guessed
    ]:
        yield f"Check these guesses: {', '.join(guesses)}."
    for column in SUGGESTED:
        if headers := survey.ambiguous.get(column):
            yield (
                " or ".join(f'"{one}"' for one in headers)
                + f" may be {column}. Map it, or turn {column} off."
            )
