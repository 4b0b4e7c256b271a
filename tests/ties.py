"""Holds every note of a book against its journal lines, its list of loans, and the other notes."""

from collections import Counter
from datetime import date, timedelta

import polars as pl

GROSS = ["loans.principal", "loans.accrued_interest", "loans.value_adjustment"]
PROVIDED = ["loans.allowance", "loans.overlay"]


def summed(rows, amount, *keys):
    """By the keys, without zeros."""
    sums = Counter()
    for *key, value in rows.select(*keys, amount).iter_rows():
        sums[tuple(key)] += value
    return {key: value for key, value in sums.items() if value}


class Ties:
    def __init__(self, book):
        self.book = book
        self.lines = book.journal(standing=True).with_columns(net=pl.col("debit") - pl.col("credit"))
        self.staged = book.policy().method != "cecl"

    def posted(self, accounts, start, end, *keys, sign=1):
        rows = self.lines.filter(pl.col("account").is_in(accounts), pl.col("date").is_between(start, end))
        return summed(rows, pl.col("net") * sign, *keys)

    def check(self, start, end):
        self._roll_forwards(start, end)
        self._write_offs(start, end)
        self._positions(end)
        self._movers(start, end)

    def _roll_forwards(self, start, end):
        span, eve = {"start": start, "as_of": end}, start - timedelta(days=1)
        stage = ["stage"] * self.staged
        transfers = self.book.report("transfers", **span)
        for name, options, accounts, sign, moved in (
            ("loss-allowance", {}, PROVIDED, -1, "allowance"),
            ("loss-allowance", {"undrawn": True}, ["undrawn_provision"], -1, "undrawn_provision"),
            ("gross-roll-forward", {}, GROSS, 1, "gross"),
        ):
            rows = self.book.report(name, by_segment=True, **span, **options)
            opening, closing = (rows.filter(movement=end) for end in ("opening", "closing"))
            changes = rows.filter(~pl.col("movement").is_in(["opening", "closing"]))
            keys = ("segment", "stage", "poci")
            assert summed(pl.concat([opening, changes]), "amount", *keys) == summed(closing, "amount", *keys)
            assert summed(opening, "amount") == self.posted(accounts, date.min, eve, sign=sign)
            assert summed(closing, "amount") == self.posted(accounts, date.min, end, sign=sign)
            # The journal has no entry for a transfer of a gross amount.
            entered = changes.filter(pl.col("movement") != "transfer") if moved == "gross" else changes
            assert summed(entered, "amount", "movement", *stage) == self.posted(
                accounts, start, end, "movement", *stage, sign=sign
            )
            if self.staged:
                both_ends = pl.concat(
                    transfers.select(stage=f"{side}_stage", amount=pl.col(moved) * way)
                    for side, way in (("from", -1), ("to", 1))
                )
                assert summed(changes.filter(movement="transfer"), "amount", "stage") == summed(
                    both_ends, "amount", "stage"
                )

    def _write_offs(self, start, end):
        rows = self.book.report("write-offs", start=start, as_of=end)
        closes = self.book.report("closes", as_of=end).filter(pl.col("date") >= start)
        for column, account, sign in (
            ("principal", GROSS[0], -1),
            ("interest", GROSS[1], -1),
            ("written_off", PROVIDED[0], 1),
        ):
            assert rows[column].sum() == self.posted([account], start, end, "movement", sign=sign).get(
                ("write_off",), 0
            )
        assert (rows["principal"].sum(), rows["interest"].sum()) == (
            closes["written_off"].sum(),
            closes["interest_written_off"].sum(),
        )
        assert rows["recovered"].sum() == self.posted(["cash"], start, end, "movement").get(("recovery",), 0)
        gain = self.book.report("modifications", start=start, as_of=end)
        assert summed(gain, "gain") == self.posted(["lossbook.modification"], start, end, sign=-1)

    def _positions(self, end):
        book, gross = self.book, pl.col("carrying_amount") + pl.col("allowance")
        loans, quality = (
            book.report("loans", as_of=end),
            book.report("credit-quality", as_of=end, by_segment=True),
        )
        keys = ("segment", "grade", "stage")
        assert summed(quality, "gross", *keys) == summed(loans, gross, *keys)
        assert summed(quality, "allowance", *keys) == summed(loans, "allowance", *keys)
        assert summed(quality, "overlay") == self.posted(["loans.overlay"], date.min, end, sign=-1)
        assert summed(book.report("ageing", as_of=end), "gross", "stage") == summed(loans, gross, "stage")
        exposure = book.report("collateral", as_of=end)["maximum_exposure"].sum() - quality["undrawn"].sum()
        assert exposure == self.posted([*GROSS, *PROVIDED], date.min, end).get((), 0)
        vintage, new_year = book.report("vintage", as_of=end), date(end.year, 1, 1)
        assert summed(vintage, "gross", *keys[:2]) == summed(loans, gross, *keys[:2])
        lost = book.report("write-offs", start=new_year, as_of=end)
        assert summed(vintage, "written_off", "segment") == summed(lost, "written_off", "segment")
        item = dict(
            book.report("call-report", as_of=end).filter(schedule="RI-B II").select("item", "amount").rows()
        )
        assert item["7"] == item["1"] + item["2"] - item["3"] - item["4"] + item["5"] + item["6"]
        assert item["7"] == self.posted(PROVIDED, date.min, end, sign=-1).get((), 0)
        assert (item["3"], item["2"]) == (lost["written_off"].sum(), lost["recovered"].sum())

    def _movers(self, start, end):
        rows = self.book.report("movers", start=start, as_of=end, top=3)
        assert summed(rows.filter(by="cause"), "change", "cause") == self.posted(
            PROVIDED, start, end, "movement", sign=-1
        )
        assert summed(rows.filter(by="segment"), "change") == self.posted(PROVIDED, start, end, sign=-1)
        by_loan, listed = self.posted(PROVIDED[:1], start, end, "loan_id", sign=-1), rows.filter(by="loan")
        assert summed(listed, "change", "loan_id").items() <= by_loan.items()
        assert listed["change"].abs().to_list() == sorted(map(abs, by_loan.values()), reverse=True)[:3]
