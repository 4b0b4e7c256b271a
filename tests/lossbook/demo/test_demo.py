import re
import shlex
from datetime import date

import polars as pl
import pytest

from lossbook import BadInput, Book
from lossbook.demo import build_demo
from lossbook.demo.lender import Lender
from tests.support import loan, tape
from tests.ties import Ties

DAYS = (date(2024, 1, 31), date(2024, 2, 29))


def test_the_demo_closes_24_months_and_what_it_suggests_works(run, tmp_path):
    shown = run("demo")
    assert (shown.status, "synthetic" in shown.out, "Balance sheet" in shown.out) == (0, True, True)
    book = Book(tmp_path / "lossbook-demo" / "lossbook.db")
    closes = book.report("closes")
    assert (closes.height, closes["loans"].min() > 2000) == (24, True)

    calm, slump = (pl.col("date") == day for day in (date(2025, 1, 31), date(2025, 7, 31)))
    assert closes.filter(slump)["coverage"][0] > 1.5 * closes.filter(calm)["coverage"][0]
    fund = book.report("dynamic-fund")
    assert fund["fund"][0] < fund.filter(calm)["fund"][0] > 1.5 * float(fund.filter(slump)["fund"][0])
    assert fund["total_cost"].cast(float).std() < fund["specific_provisions"].cast(float).std() / 2
    assert 0.105 < dict(book.report("capital").select("item", "value").rows())["total_capital_ratio"] < 0.3

    suggested = [shlex.split(line) for line in re.findall(r"^    lossbook (.*)$", shown.out, re.MULTILINE)]
    assert len(suggested) > 4
    for command in suggested:
        assert command[0] == "serve" or run(*command).status == 0, command

    ifrs9 = Book(tmp_path / "lossbook-demo" / "lossbook.db", "ifrs9")
    ifrs9.reopen("The downturn is back")
    ifrs9.close("lossbook-demo/tapes/synthetic-2025-12.csv", "lossbook-demo/policy-ifrs9-downturn.toml")
    Ties(ifrs9).check(date(2025, 1, 1), date(2025, 12, 31))


def test_the_demo_leaves_a_folder_of_other_files_alone(run, tmp_path):
    (tmp_path / "lossbook.db").write_text("mine")
    refused = run("demo", ".")
    assert (refused.status, "is not empty" in refused.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["lossbook.db"]


def test_an_earlier_demo_is_replaced_only_while_nothing_in_it_is_the_users(tmp_path, monkeypatch):
    def build():
        return build_demo(tmp_path, lambda *_: None)

    monkeypatch.setattr("lossbook.demo.MONTHS", 1)
    monkeypatch.setattr(
        Lender,
        "tapes",
        lambda _: [(day, tape(loan(as_of=day, grade="A", segment="business"))) for day in DAYS],
    )
    demo = build()
    Book(demo.db, user="ann").close(demo.tapes[-1])
    build()
    assert Book(demo.db).log().height == 2

    Book(demo.db, "mine").post(demo.opening, "Mine", policy=demo.policy)
    Book(demo.db).reopen("Mine too")
    demo.policy.write_text("# edited")
    with pytest.raises(BadInput, match=r'changes to policy\.toml, batch 3, the book "mine"'):
        build()
    assert (demo.policy.read_text(), Book(demo.db, "mine").log().height) == ("# edited", 1)
