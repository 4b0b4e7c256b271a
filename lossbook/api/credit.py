"""Estimates from a history of tapes, or from a book's closes. None of them changes the books."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

import polars as pl

from ledger.core.errors import BadInput
from ledger.credit.closes import history_of_closes
from ledger.credit.history import NO_GROUP, By, History
from ledger.credit.lives import require_default_signs, sample_of
from ledger.credit.losses import losses_of
from ledger.credit.macro import cycle_of_history, macro_model
from ledger.credit.pd_curves import Prudence, pd_curves
from ledger.credit.transitions import Between, Estimator, transitions, without_exits
from ledger.findings import Code, Finding
from ledger.policy import Policy
from ledger.policy.stored import policy_of
from lossbook.api.book import Book, location_of
from lossbook.files import check_output, require_ending, written_whole
from lossbook.inputs.credit.files import (
    LIVES,
    has_columns,
    is_default_rates,
    read_default_rates,
    read_lives,
    read_series,
)
from lossbook.inputs.credit.histories import read_history
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.policy_files import PolicySource, load_policy
from lossbook.inputs.tape_files import tape_files
from lossbook.reading import Data
from reports.credit.curves import pd_study
from reports.credit.losses import loss_charts, loss_tables
from reports.credit.macro import macro_section, macro_study
from reports.credit.transitions import transitions_study
from reports.study import Study

HistorySource: TypeAlias = "Data | Sequence[Data] | Book"
FileName: TypeAlias = str | PathLike[str]


@dataclass(frozen=True)
class Past:
    """A history that has not been read yet, and the policy that says how to read it."""

    book: Book | None
    files: Sequence[Data]
    policy: Policy
    start: DateLike | None
    as_of: DateLike | None
    with_: "Data | None" = None

    @classmethod
    def of(
        cls,
        history: HistorySource,
        policy: PolicySource | None,
        start: DateLike | None,
        as_of: DateLike | None,
        with_: "Data | None" = None,
    ) -> "Past":
        rules = load_policy({} if policy is None else policy)
        if isinstance(history, Book):
            if with_ is not None:
                raise BadInput("A second file can be joined to tapes, but not to a book.")
            with location_of(history).reading() as store:
                rules = policy_of(store, store.required_close(to_date(as_of))) if policy is None else rules
                return cls(
                    history, [], rules.model_copy(update={"currency": store.currency.code}), start, as_of
                )
        rules = rules if rules.currency else rules.model_copy(update={"currency": "USD"})
        return cls(None, [file.data for file in tape_files(history, [with_])[0]], rules, start, as_of, with_)

    @property
    def paths(self) -> list[Path]:
        return [Path(file) for file in (*self.files, self.with_) if isinstance(file, str | PathLike)]

    def read(self) -> History:
        start, end = to_date(self.start), to_date(self.as_of)
        if self.book is None:
            return read_history(self.files, self.with_, self.policy, start, end)
        with location_of(self.book).reading() as store:
            closes = [one for one in store.closes if (start or one.date) <= one.date <= (end or one.date)]
            return history_of_closes(store, closes)

    def lone_file(self, kind: str) -> Data:
        if len(self.files) > 1 or self.start or self.as_of:
            raise BadInput(
                f"A file of {kind} is read alone and whole, with no other file, --from or --as-of."
            )
        return self.files[0]

    def scale(self, grades: Sequence[str]) -> Sequence[str]:
        if isinstance(grades, str) or len(set(grades)) < len(grades):
            raise BadInput("The grades must be a list, from best to worst, that names each once.")
        return grades or self.policy.staging.grades


def check_choice(name: str, value: object, kind: Any) -> None:
    if value is not None and value not in get_args(kind):
        raise BadInput(f'{name} is "{value}", but must be one of {", ".join(get_args(kind))}.')


def _save(path: FileName, ending: str, content: str, past: Past) -> None:
    require_ending(Path(path), "this estimate", [ending])
    check_output(Path(path), past.paths)
    with written_whole(Path(path)) as out:
        out.write(content.encode())


def estimate_pd(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    by: By = "all",
    by_balance: bool = False,
    grades: Sequence[str] = (),
    confidence: float = 0.75,
    correlation: float = 0.0,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    with_: "Data | None" = None,
) -> Study:
    """Default and repayment by loan age, from tapes, a book or lives. Its tables are `curves` and `bands`."""
    check_choice("by", by, By)
    past = Past.of(history, policy, start, as_of, with_)
    prudence = Prudence(confidence, correlation, past.scale(grades))
    if past.files and any(
        has_columns(past.files[0], name, beside=list(LIVES)) for name in ("entry_age", "exit_age")
    ):
        sample = read_lives(past.lone_file("lives"), by_balance)
    else:
        sample = sample_of(past.read(), by)
    return pd_study(pd_curves(sample, by, prudence, by_balance))


def estimate_transitions(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    by: Between = "arrears",
    months: int | None = None,
    method: Estimator = "cohort",
    by_balance: bool = False,
    grades: Sequence[str] = (),
    save: FileName | None = None,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    with_: "Data | None" = None,
) -> Study:
    """Roll rates or a rating matrix, in the table `transitions`. `save` writes a matrix for a policy."""
    check_choice("by", by, Between)
    check_choice("method", method, Estimator)
    past = Past.of(history, policy, start, as_of, with_)
    estimate = transitions(past.read(), by, method, months, by_balance, past.scale(grades))
    if save is not None:
        names, matrix = without_exits(estimate)
        if clash := [name for name in names if name.lower() in ("default", "from", NO_GROUP)]:
            raise BadInput(
                f'A matrix for a policy cannot have a grade "{clash[0]}". Map it under [tape.values.grade].'
            )
        rows = pl.DataFrame(matrix, [*names, "Default"], orient="row").select(
            pl.Series("from", names), pl.all()
        )
        _save(save, "csv", rows.write_csv(float_precision=10), past)
    return transitions_study(estimate)


def estimate_losses(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    by: By | None = None,
    confidence: float = 0.75,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    with_: "Data | None" = None,
) -> Study:
    """Charge-off rates, LGDs and the like. Its tables are `summary years vintages workouts buckets`."""
    check_choice("by", by, By)
    past, prudence = Past.of(history, policy, start, as_of, with_).read(), Prudence(confidence)
    past.require("balance", "losses")
    require_default_signs(past)
    by = by or ("segment" if past.has("segment") else "all")
    sample = sample_of(past, by, renewed=True) if "start_date" in past.columns else None
    losses = losses_of(past, by, prudence.confidence, sample.spells if sample else None)
    found = [*(sample or past).findings, *losses.bounds()]
    if not past.shows_losses:
        text = "there is no written_off column, and no write-off, so there is no charge-off rate or LGD."
        found.append(Finding(Code.THIN_HISTORY, text))
    elif not losses.workouts:
        found.append(Finding(Code.THIN_HISTORY, "no performing loan defaulted, so there is no LGD."))
    tables = loss_tables(losses)
    return Study(tables, loss_charts(tables), tuple(found))


def estimate_macro(
    history: HistorySource,
    series: "Data | Sequence[Data]",
    policy: PolicySource | None = None,
    *,
    use: Sequence[str] = (),
    growth: Sequence[str] = (),
    change: Sequence[str] = (),
    lag: int = 0,
    months: int = 3,
    migrations: bool = False,
    grades: Sequence[str] = (),
    save: FileName | None = None,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    with_: "Data | None" = None,
) -> Study:
    """Each period's Z, regressed on economic series. Its tables are `regression` and `periods`.

    `save` writes the [macro] section of a policy.
    """
    if not 0 <= lag <= 120:
        raise BadInput(f"The lag is {lag}, but must be from 0 to 120 months.")
    past = Past.of(history, policy, start, as_of, with_)
    economy = read_series(series if isinstance(series, list | tuple) else [series], use, growth, change)
    if past.files and not migrations and is_default_rates(past.files[0]):
        cycle = read_default_rates(past.lone_file("default rates"))
    else:
        cycle = cycle_of_history(past.read(), months, past.scale(grades) if migrations else None)
    model = macro_model(cycle, economy, lag)
    if save is not None:
        if Path(save).is_file() and not Path(save).read_bytes().startswith(
            b"# Estimated by `lossbook estimate macro`"
        ):
            raise BadInput(
                f"{save} exists, and is not overwritten. Save to a new file, and copy it into the policy."
            )
        _save(save, "toml", macro_section(model), past)
    return macro_study(model)
