"""Writes a first policy for a tape. It maps what it can, and invents no risk figure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from pydantic import ValidationError

from ledger.core.errors import BadInput
from ledger.core.money import Currency
from ledger.policy import MethodName
from ledger.policy.reading import FileSettings
from lossbook.inputs.starter.survey import CODE, Guess, Survey, currency_of, survey_tape
from lossbook.inputs.starter.text import METHODS_IN_BRIEF, absent_columns, policy_text
from lossbook.reading import Data


@dataclass(frozen=True)
class StarterPolicy:
    text: str  # TOML
    notes: tuple[str, ...]


def starter_policy(
    tape: "Data | None" = None,
    *,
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
    survey = None if tape is None else survey_tape(tape, settings, Currency.of(currency or "USD"))
    guess = Guess(currency) if currency else currency_of(survey)
    if tape is not None and guess.marked and guess.code not in (None, "USD"):
        survey = survey_tape(tape, settings, Currency.of(guess.code or "USD"))
    notes = [*_choices_left(method, guess), *(_notes_on(survey) if survey else [])]
    return StarterPolicy(policy_text(survey, method, guess, settings), tuple(notes))


def _choices_left(method: str | None, currency: Guess) -> Iterator[str]:
    if method is None:
        yield f"Choose the method, which decides every figure: {', '.join(METHODS_IN_BRIEF)}."
    if currency.code is None:
        yield f"Fill in the currency: {currency.reason}."
    elif currency.reason:
        yield f"The currency was set to {currency.code}, as {currency.reason}. Change it if that is wrong."


def _notes_on(survey: Survey) -> list[str]:
    notes = []
    if guesses := [
        f'"{header}" as {ours}' for ours, header in survey.columns.items() if ours in survey.guessed
    ]:
        notes.append(f"Check these guesses: {', '.join(guesses)}.")
    if absent := absent_columns(survey):
        notes.append(f"No column was recognised as {', '.join(absent)}.")
    if survey.reading.ignored:
        notes.append("Not mapped: " + ", ".join(f'"{header}"' for header in survey.reading.ignored) + ".")
    if "as_of" in survey.reading.rows and (dates := survey.reading.rows["as_of"].drop_nulls().n_unique()) > 1:
        command = "lossbook estimate policy TAPE --policy FILE --output NEW.toml"
        notes.append(f"The tape has {dates} dates, so its history can give the risk figures: {command}")
    return notes
