"""Works out how to read a tape before there is a policy for it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from ledger.core.columns import TAPE_FIELDS
from ledger.core.errors import Problems
from ledger.core.fields import TEXT
from ledger.core.money import Currency
from ledger.format.page import RUNNING_TOTALS
from ledger.policy.reading import FileSettings
from ledger.tape.dates import lines_before, together
from ledger.tape.plausibility import names_a_period
from lossbook.inputs.fire_standard import fire_settings, is_fire
from lossbook.inputs.starter import guessing
from lossbook.inputs.starter.published import LAYOUTS, Published
from lossbook.inputs.tape_files import TapeFile, dates_in_name
from lossbook.inputs.tape_names import LIKELY, SYNONYMS
from lossbook.reading.cells import Cells, as_text
from lossbook.reading.column import without_placeholders
from lossbook.reading.expressions import inputs_of
from lossbook.reading.headers import header_keys
from lossbook.reading.request import Request
from lossbook.reading.sheet import Reading, read_cells
from lossbook.reading.sources import open_cells

_ARREARS_AS_WRITTEN = "arrears as written"
# Choices are read as free text, so that their words can be listed, and totals may be those of a period.
_LAYOUT = (
    {column: TEXT if one.choices else one for column, one in TAPE_FIELDS.items()}
    | {column: replace(TAPE_FIELDS[column], lowest=None) for column in RUNNING_TOTALS}
    | {"term": replace(TAPE_FIELDS["term"], may_be_days=True), _ARREARS_AS_WRITTEN: TEXT}
)
_DATES_IN_NAMES = (
    "%Y-%m-%d",
    "%Y_%m_%d",
    "%Y%m%d",
    "%Y-%m",
    "%Y_%m",
    "%Y%m",
    "%b-%Y",
    "%b%Y",
    "%B %Y",
    "%m-%Y",
)
_FILES_READ = 3  # of a history: the first, the last and one between


@dataclass(frozen=True)
class Survey:
    reading: Reading
    columns: Mapping[str, str] = field(default_factory=dict)  # ours to theirs; "" is turned off
    guessed: Collection[str] = ()  # the columns, and the other keys, that are only likely
    ambiguous: Mapping[str, list[str]] = field(default_factory=dict)  # what could be a column
    keys: Mapping[str, Any] = field(default_factory=dict)  # the other keys and tables of [tape]
    layout: str = ""  # the title of the published layout, if it is in one
    unnamed: Mapping[str, str] = field(default_factory=dict)  # if it has no header, what each column holds
    is_whole: bool = True  # not if only some of the history's files were read

    @property
    def found(self) -> set[str]:
        return {*self.reading.rows.columns, *self.ambiguous, *self.keys.get("derived", ())}

    def words(self, column: str) -> list[tuple[str, int]]:
        """A column's distinct cells in order, and how many rows have each."""
        return _counted(self.reading.rows.get_column(column, default=pl.Series()))

    def arrears_codes(self) -> list[tuple[str, int]]:
        """Likewise, the cells of days_past_due that are not a number of days."""
        rows = self.reading.rows
        if _ARREARS_AS_WRITTEN not in rows:
            return []
        written = rows.filter(pl.col("days_past_due").is_null())[_ARREARS_AS_WRITTEN]
        return _counted(without_placeholders(written, TAPE_FIELDS["days_past_due"])[0])

    def vanishing_loans(self) -> int:
        """How many owe something on one date, and are not there on the next."""
        rows = self.reading.rows
        if not (self.is_whole and {"loan_id", "as_of", "balance"} <= set(rows.columns)):
            return 0
        turns = rows.select("loan_id", "balance", turn=pl.col("as_of").rank("dense"))
        owing = turns.filter(pl.col("balance") > 0, pl.col("turn") < pl.col("turn").max())
        gone = owing.with_columns(pl.col("turn") + 1).join(turns, on=["loan_id", "turn"], how="anti")
        return gone["loan_id"].n_unique()


def _counted(cells: pl.Series) -> list[tuple[str, int]]:
    return cells.drop_nulls().rename("word").value_counts().sort("word").rows()


def survey_tape(
    files: Sequence[TapeFile], settings: FileSettings, currency: Currency, skipped: Collection[str] = ()
) -> Survey:
    """The last file shows the layout. Nothing is guessed for the `skipped` columns."""
    request = Request(_LAYOUT, settings, currency, "tape")
    names = header_keys(_LAYOUT, settings, SYNONYMS) | header_keys({}, settings, LIKELY)
    cells = open_cells(files[-1].data, request, names)
    if is_fire(cells):
        settings = fire_settings(cells, _LAYOUT, settings)[0]
        return Survey(read_cells(cells, replace(request, settings=settings), Problems()))
    sample, unnamed = guessing.sample_of(cells), {}
    layout = next(
        (one for one in LAYOUTS if len({*one.headers_in(cells.headers)} & {*one.signature}) > 1), None
    )
    if layout is None and guessing.has_no_header(cells, sample):
        layout, header = _header_for(cells)
        request = replace(request, settings=settings.model_copy(update={"header": header}))
        cells = open_cells(files[-1].data, request, names)
        sample = guessing.sample_of(cells)
        unnamed = {} if layout else {name: guessing.kind_of(sample[name]) for name in header}
    keys = _published_keys(layout, cells, sample) if layout else {}
    given = keys.pop("columns", {}) | dict.fromkeys(keys.get("derived", ()), "")
    if unnamed:
        guesses = guessing.guess_unnamed(sample)
    else:  # a published layout's other columns are known to be of no use
        guesses = guessing.guess_columns(sample, request, given, _LAYOUT if layout else skipped)
    columns = {
        ours: theirs for ours, theirs in guesses.columns.items() if ours not in keys.get("derived", ())
    }
    stated: dict[str, Any] = {name: keys[name] for name in ("derived", "formats") if name in keys}
    arrears = {_ARREARS_AS_WRITTEN: columns.get("days_past_due", "")}
    stated |= {"columns": dict.fromkeys(_LAYOUT, "") | columns | arrears}
    request = replace(request, settings=request.settings.model_copy(update=stated))
    reading = _read(files, cells, request, names)
    keys = request.settings.model_dump(include={"sheet", "encoding", "header"}, exclude_defaults=True) | keys
    further = {key: value for key, value in _guess_keys(files, reading).items() if value and key not in keys}
    title = layout.title if layout else ""
    guessed, is_whole = {*guesses.guessed, *further}, len(files) <= _FILES_READ
    return Survey(reading, columns, guessed, guesses.doubtful, keys | further, title, unnamed, is_whole)


def _header_for(cells: Cells) -> tuple[Published | None, list[str]]:
    for layout in LAYOUTS:
        if header := layout.header_for(cells.headers):
            return layout, header
    return None, [f"column {place + 1}" for place in range(len(cells.headers))]


def _published_keys(layout: Published, cells: Cells, sample: guessing.Sample) -> dict[str, Any]:
    """The layout's settings in the file's own names, without those for fields that it lacks."""
    theirs, keys = layout.headers_in(cells.headers), dict(layout.settings)

    def renamed(sql: str) -> str:
        return re.sub('"([^"]+)"', lambda name: f'"{theirs[name[1]]}"', sql)

    sound = {ours: sql for ours, sql in keys.get("derived", {}).items() if {*inputs_of(sql)} <= {*theirs}}
    keys["derived"] = {ours: renamed(sql) for ours, sql in sound.items()}
    columns = {ours: theirs.get(name, "") for ours, name in keys["columns"].items() if name in ("", *theirs)}
    keys["columns"] = columns
    read = {*columns, *sound}
    if "per_period" in keys:
        keys["per_period"] = [ours for ours in keys["per_period"] if ours in read]
    keys["formats"] = {ours: how for ours, how in keys.get("formats", {}).items() if ours in read}
    keys["values"] = {
        ours: _as_written(values, sample[columns[ours]])
        for ours, values in keys.get("values", {}).items()
        if ours in columns
    }
    keys["defaults"] = {
        ours: value
        for ours, value in keys.get("defaults", {}).items()
        if ours in read or TAPE_FIELDS[ours].choices
    }
    return keys


def _as_written(values: Mapping[str, Any], cells: pl.Series) -> dict[str, Any]:
    """A spreadsheet drops the zero from a code such as 01."""
    written = as_text(cells).str.strip_suffix(".0")
    is_padded = not written.count() or written.str.starts_with("0").any()
    return dict(values) | (
        {} if is_padded else {code.lstrip("0") or "0": ours for code, ours in values.items()}
    )


def _read(files: Sequence[TapeFile], last: Cells, request: Request, names: Collection[str]) -> Reading:
    readings = []
    for place in sorted({(len(files) - 1) * step // (_FILES_READ - 1) for step in range(_FILES_READ)}):
        cells = last if place == len(files) - 1 else open_cells(files[place].data, request, names)
        readings.append(read_cells(replace(cells, name=str(place)), request, Problems()))
    return replace(readings[-1], rows=together(readings, lines_before(readings)).rows)


def _guess_keys(files: Sequence[TapeFile], reading: Reading) -> dict[str, Any]:
    rows = reading.rows
    totals = [name for name in RUNNING_TOTALS if name in rows]
    per_period = [name for name in totals if names_a_period(reading.source.header(name))]
    if totals and {"loan_id", "as_of"} <= set(rows.columns):
        in_order = rows.sort("loan_id", "as_of")
        goes_on = pl.col("loan_id") == pl.col("loan_id").shift()
        for name in totals:
            before = pl.col(name).shift()
            falls = in_order.select(
                (pl.col(name).fill_null(0) < before).filter(goes_on & (before > 0)).mean()
            )
            per_period += [name] * ((falls.item() or 0) > 1 / 3)
    patterns = () if "as_of" in rows or len(files) == 1 else _DATES_IN_NAMES
    fitting = (one for one in patterns if all(len(dates_in_name(file.data, one)) == 1 for file in files))
    return {
        "per_period": [name for name in totals if name in per_period],
        "date_in_name": next(fitting, None),
    }
