"""Management overlays: named additions to the loss allowance, by segment and stage.

A batch of the kind `overlay` sets some of them to new amounts, and posts the changes.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from unicodedata import normalize

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.errors import BadInput, Problems, Refused
from ledger.core.fields import DATE, SIGNED_AMOUNT, TEXT, Field, Holds, Layout
from ledger.core.sheet import Sheet
from ledger.findings import Code, Finding
from ledger.format.batch import Batch, Recording, is_storable
from ledger.format.entries import totals_of
from ledger.format.facts import OverlayFacts
from ledger.format.sums import CLASSES
from ledger.journal.book_entries import Posting, book_entries
from ledger.journal.reserve import reserve_postings
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from ledger.store.documents import fetch_table
from ledger.store.writer import BatchWriter

OVERLAY_LAYOUT: Layout = {
    "date": replace(DATE, required=True),
    "name": replace(TEXT, required=True),
    "segment": TEXT,
    "stage": Field(Holds.COUNT, lowest=1, highest=3),
    "amount": replace(SIGNED_AMOUNT, required=True),
    "review_date": DATE,
    "reason": TEXT,
}

Key = tuple[str, str, int]  # an overlay's name, segment and stage
Settings = dict[date, dict[Key, OverlayFacts]]


def settings_in(store: Store, as_of: date | None = None) -> Iterator[tuple[Batch, OverlayFacts]]:
    """Every setting of an overlay up to a date, in the order in which they took effect."""
    batches = [
        batch for batch in store.batches if batch.kind == "overlay" and batch.date <= (as_of or date.max)
    ]
    for batch in sorted(batches, key=lambda batch: batch.date):
        yield from ((batch, setting) for setting in batch.facts.overlays or ())


def in_force(store: Store, as_of: date) -> dict[Key, OverlayFacts]:
    return {setting.key: setting for _, setting in settings_in(store, as_of)}


def settings_of(sheet: Sheet, store: Store, problems: Problems) -> Settings:
    """What a file asks for on each date; or every problem at once."""
    problems.raise_if_any("Nothing was posted.")
    if not sheet.rows.height:
        raise BadInput(f"{sheet.source.name} has no rows. Nothing was posted.")
    segments = {*store.positions(store.closes)["segment"], *(one.segment for _, one in settings_in(store))}
    names = {_plain(one.name): one.name for _, one in settings_in(store)}
    asked: Settings = {}
    for row in sheet.rows.iter_rows(named=True):
        review = row.get("review_date")
        setting = OverlayFacts(
            *(row["name"], row.get("segment") or "", row.get("stage") or 0, row["amount"]),
            review_date=review and review.isoformat(),
            reason=row.get("reason") or "",
        )
        on_the_day = asked.setdefault(row["date"], {})
        usual = names.setdefault(_plain(setting.name), setting.name)
        for column, fault in _faults(setting, row["date"], segments, usual, setting.key in on_the_day):
            problems.add(sheet.source.name, fault, line=row["line"], column=sheet.source.header(column))
        on_the_day[setting.key] = setting
    problems.raise_if_any("Nothing was posted.")
    return asked


def _plain(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())


def _faults(
    setting: OverlayFacts, day: date, segments: set[str], usual_name: str, repeated: bool
) -> Iterator[tuple[str, str]]:
    if setting.amount < 0:
        yield (
            "amount",
            "an overlay cannot be below zero. Give the amount that it is to stand at: 0 releases all of it.",
        )
    if setting.name != usual_name:  # it would be added to that overlay, and not take its place
        yield "name", f'"{setting.name}" is "{usual_name}" but for case or spacing. Write them alike.'
    if repeated:
        yield "name", f"{described(setting)} is set twice on {day}."
    if setting.review_date and setting.review_date < day.isoformat():
        yield "review_date", f"{setting.review_date} is before the overlay's own date, {day}."
    if setting.segment and segments and setting.segment not in segments:
        named = sorted(segments - {""})
        near = get_close_matches(setting.segment, named, n=1)
        advice = f'Did you mean "{near[0]}"?' if near else f"Its segments are: {', '.join(named) or 'none'}."
        yield "segment", f'the book has no segment "{setting.segment}". {advice}'
    if not is_storable(setting.name + setting.reason):
        yield "name", "the name or the reason holds a NUL character."


def described(setting: OverlayFacts) -> str:
    parts = [part for part in (setting.segment, setting.stage and f"stage {setting.stage}") if part]
    return f'"{setting.name}"' + (f" ({', '.join(parts)})" if parts else "")


def set_overlays(store: Store, asked: Settings, reason: str, recording: Recording) -> list[Batch]:
    """A batch for each date that has something new. An overlay set for a later date keeps that amount."""
    waiting, batches = {day: dict(settings) for day, settings in asked.items()}, []
    while waiting:
        day = min(waiting)
        recorded = [(batch.date, setting) for batch, setting in settings_in(store)]
        held = in_force(store, day)
        today = {setting.key: setting for on, setting in recorded if on == day}
        fresh = []
        for key, setting in waiting.pop(day).items():
            # By the changes posted, since an earlier date may have been set after this one was.
            posted = sum(one.change for on, one in recorded if one.key == key and on <= day)
            if key in held and setting.review_date is None and (held[key].review_date or "") >= str(day):
                setting = replace(setting, review_date=held[key].review_date)
            if key not in today or replace(today[key], change=0) != setting or posted != setting.amount:
                fresh.append(replace(setting, change=setting.amount - posted))
        for setting in fresh:
            later = {on: one for on, one in recorded if one.key == setting.key and on > day}
            if later and setting.change:
                waiting.setdefault(min(later), {}).setdefault(
                    setting.key, replace(later[min(later)], change=0)
                )
        if fresh:
            batches.append(_post(store, day, fresh, reason, recording))
    return batches


def _post(
    store: Store, day: date, settings: Sequence[OverlayFacts], reason: str, recording: Recording
) -> Batch:
    latest = store.close_at()
    if latest is not None and day < latest.date:
        raise Refused(
            f'{day} is in a closed period: an overlay in the book "{store.name}" can be dated at its latest '
            f"close, {latest.date}, or later. To go further back, use `lossbook reopen`. Nothing was posted."
        )
    changed = [setting for setting in settings if setting.change]
    postings: list[Posting] = [
        (Movement.OVERLAY, Account.LOAN_LOSS_PROVISION, Account.OVERLAY, one.change) for one in changed
    ]
    if latest is not None and day == latest.date:
        postings += _reserve(store, latest, changed)
    entries = book_entries(postings)
    of_the_book = entries.height - len(changed)
    entries = entries.with_columns(
        stage=pl.Series([one.stage for one in changed] + [0] * of_the_book, dtype=pl.Int64),
        segment=pl.Series([one.segment for one in changed] + [""] * of_the_book, dtype=pl.String),
    )
    # A batch with no row but its own could be deleted without a trace, so a review leaves a memo.
    names = dict(enumerate((one.name for one in changed), 1)) or {0: "No entries"}
    writer = BatchWriter(store)
    writer.add("entries", entries)
    writer.add("totals", totals_of(entries))
    memos = list(names.values())
    writer.add("memos", pl.DataFrame({"sequence": list(names), "debit_memo": memos, "credit_memo": memos}))
    return writer.finish("overlay", day, recording, reason=reason, overlays=tuple(settings))


def _reserve(store: Store, close: Batch, changed: Iterable[OverlayFacts]) -> list[Posting]:
    """The close set the regulatory reserve by the allowance as it then stood."""
    key = (close.closed.sums or {}).get(CLASSES.name)
    if key is None or (policy := readable_policy(store, close)) is None:
        return []
    changes: Counter[str] = Counter()
    for setting in changed:
        changes[setting.segment] += setting.change
    return reserve_postings(store, close.date, fetch_table(store.connection, key), policy.regulatory, changes)


def left_standing(store: Store, asked: Settings) -> Iterator[Finding]:
    """Parts of the named overlays that a file does not mention, which may have been meant to go."""
    day = max(asked)
    keys = {key for settings in asked.values() for key in settings}
    names = {name for name, _, _ in keys}
    for key, setting in in_force(store, day).items():
        if setting.amount and setting.name in names and key not in keys:
            amount = store.currency.text(setting.amount)
            text = (
                f"{described(setting)} is not in the file, and stays at {amount}. To release it, set it to 0."
            )
            yield Finding(Code.OVERLAY_KEPT, text)


def overdue_reviews(store: Store, as_of: date) -> Iterator[Finding]:
    for setting in in_force(store, as_of).values():
        if setting.amount and setting.review_date and setting.review_date < as_of.isoformat():
            yield Finding(
                Code.OVERLAY_OVERDUE,
                f"the overlay {described(setting)} of {store.currency.text(setting.amount)} was due for "
                f"review on {setting.review_date}. Set it again with `lossbook overlay`.",
            )
