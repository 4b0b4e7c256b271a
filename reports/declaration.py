"""How a report declares itself: its options, its views and charts, and when it applies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from inspect import Parameter, signature
from typing import Annotated, Any, NamedTuple, get_args

from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.chart import Chart
from reports.table import Table


@dataclass(frozen=True)
class Option:
    """Describes a keyword of a report's function: `by_loan: Annotated[bool, Option("…")] = False`."""

    help: str
    metavar: str | None = None
    flag: str | None = None  # on the command line, where it is not the keyword's own name
    is_file: bool = False  # the site must not read a path that a visitor names, so it has no such option


AsOf = Annotated[date | None, Option("The accounting date, as YYYY-MM-DD. Default: the latest.", "DATE")]
Start = Annotated[date | None, Option("The first day of the span.", "DATE", "--from")]

Options = Mapping[str, Any]
# Takes the options that the report was asked with. None if there is nothing to draw.
Drawing = Callable[[Store, Options], Chart | None]


class Keyword(NamedTuple):
    type: Any
    default: Any
    option: Option


@dataclass(frozen=True)
class View:
    """One way to look at a report, which the site shows as a tab."""

    label: str = ""
    options: Options = field(default_factory=dict)
    each_loan: bool = False  # it lists loans in the order of the stored pages, so the site can page it
    charted: bool = False


def not_in_pack(store: Store, close: Batch) -> Sequence[Table]:
    """For a report that the monthly pack leaves out."""
    return []


@dataclass(frozen=True)
class Report:
    title: str
    help: str
    table: Callable[..., Table]  # takes the store, and then options by keyword
    views: Sequence[View] = (View(charted=True),)
    charts: Mapping[str, Drawing] = field(default_factory=dict)
    nothing_to_draw: str = "There is nothing to draw."
    default_start: str | None = None  # what the span starts from, in words, if there is a `start`
    applies: Callable[[Store, Batch], bool] | None = None  # to a close; by default, to every one
    in_pack: Callable[[Store, Batch], Sequence[Table]] | None = None  # by default, the table at the close

    @cached_property
    def keywords(self) -> dict[str, Keyword]:
        found = {}
        for name, parameter in signature(self.table).parameters.items():
            if parameter.kind == Parameter.KEYWORD_ONLY:
                kind, option = get_args(parameter.annotation)
                found[name] = Keyword(kind, parameter.default, option)
        return found

    def applies_to(self, store: Store, close: Batch | None) -> bool:
        return self.applies is None or (close is not None and self.applies(store, close))

    def view_of(self, options: Options) -> View:
        """The view that these options ask for."""
        fitting = [view for view in self.views if view.options.items() <= options.items()]
        return max(fitting, key=lambda view: len(view.options))

    def drawn(self, store: Store, options: Options) -> dict[str, Chart]:
        return {name: chart for name, draw in self.charts.items() if (chart := draw(store, options))}

    def pack_tables(self, store: Store, close: Batch) -> Sequence[Table]:
        if self.in_pack:
            return self.in_pack(store, close)
        return [self.table(store, **{"as_of": close.date} if "as_of" in self.keywords else {})]
