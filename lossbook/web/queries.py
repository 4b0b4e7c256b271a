"""The query parameters. An unknown name is refused, so that a typo cannot silently drop a filter."""

from datetime import date
from typing import Annotated, Any
from urllib.parse import urlencode

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from ledger.core.errors import BadInput
from lossbook.inputs.dates import to_date
from reports.declaration import Report
from reports.journal.breakdown import Side


def _read_date(text: Any) -> date | None:
    day = to_date(text or None)  # a form sends "" for a choice left open
    if day and not 1000 < day.year < 9000:
        raise BadInput(f"{day} is too far off to be an accounting date.")
    return day


Day = Annotated[date | None, BeforeValidator(_read_date)]
Number = Annotated[int | None, BeforeValidator(lambda text: None if text == "" else text)]
Stage = Annotated[int | None, Field(ge=1, le=3)]


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    book: str | None = Field(None, description="By default, the book that the server was started on.")
    as_of: Day = Field(None, description="The accounting date; by default the latest.")
    as_recorded: int | None = Field(None, description="The books as they stood just after this batch.")

    def url(self, view: str, **values: object) -> str:
        """Another view of the same book and period."""
        return address(f"/{view}", {name: getattr(self, name) for name in Query.model_fields} | values)

    def chosen(self, *leaving_out: str) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True, exclude=set(leaving_out))


def address(path: str, values: dict[str, Any]) -> str:
    given = {name: "true" if value is True else value for name, value in values.items()}
    query = urlencode({name: value for name, value in given.items() if value is not None}, doseq=True)
    return f"{path}?{query}" if query else path


class Paged(Query):
    after: str | None = Field(None, description="Where the page starts. Follow `next` instead of making one.")
    limit: int = Field(100, ge=1, le=10_000, description="The most loans, entries or batches on a page.")


class Span(Query):
    start: Day = Field(None, description="The first day of the span.")


class Entries(Span):
    loan: str | None = None
    movement: str | None = Field(None, examples=["credit_risk"])
    stage: Stage = None
    side: Side | None = Field(None, description="The side that is positive in a net amount.")


class Account(Entries):
    account: list[str] = Field([], description="An account's key. Repeat it for several; omit it for all.")


class Journal(Entries, Paged):
    account: str | None = Field(None, examples=["loans.allowance"])
    batch: int | None = None
    standing: bool = Field(False, description="Leave out reversed closes, as the statements do.")
    newest_first: bool | None = Field(
        None, description="The latest batch first. Only a page does so by default."
    )


class Export(Span):
    to: str = "gl"
    impairment_only: bool = False
    batch: Number = None
    after: Number = None
    through: Number = None


class ExportFile(Export):
    part: int | None = Field(None, ge=1, description="Which file, of an export too long for one import.")


class Loan(Query):
    id: str


class Search(Paged):
    q: str = Field("", description="The start of a loan's id.")
    any_case: bool | None = Field(None, description="Ignore case. Only a page does so by default.")


class Batch(Query):
    number: int


def query_of(name: str, report: Report) -> type[Query]:
    """The query of a report's page, from the options that it declares."""
    own: dict[str, Any] = {
        key: (Day if kind == date | None else kind, Field(default, description=option.help))
        for key, (kind, default, option) in report.keywords.items()
        if key not in Query.model_fields and not option.is_file
    }
    base = Paged if any(view.each_loan for view in report.views) else Query
    return create_model(name.title().replace("-", ""), __base__=base, **own)
