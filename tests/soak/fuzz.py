"""python -m tests.soak.fuzz [ROUNDS]: damages a sound file of each kind. Only BadInput may come of it."""

import io
import json
import re
import sys
import traceback
import warnings
import zipfile
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from random import Random
from tempfile import TemporaryDirectory

import polars as pl

import lossbook
from ledger.core.money import Currency
from lossbook.inputs.policy_files import FILE_READERS
from tests.support import policy
from tests.tape_files import CLEAN, read, text

POLICY = """\
method = "ifrs9"
currency = "USD"
risk_free = 0.03
opened = 2023-01-01
[risk]
pd = [0.02, 0.03]
lgd = 0.4
segments = { retail = { lgd = 0.6, prepayment = 0.1 } }
[scenarios]
base = { weight = 0.7 }
slump = { weight = 0.3, factor = [-2.0], correlation = 0.12 }
[staging]
relative_pd = 2.5
[tape.derived]
balance = 'CASE WHEN "term" > 30 THEN "principal" / 2 ELSE "balance" END'
[tape.formats]
start_date = "%Y-%m-%d"
"""
EVENTS = {
    "frequency": ["weekly", "quarterly", "monthly"],
    "day_count": ["ACT/360", "30/360", ""],
    "fee": ["100", "0", "2500.00"],
    "undrawn": ["0", "5000", ""],
    "days_past_due": ["0", "95", "31"],
    "our_share": ["1", "0.5", "1"],
    "interest_only_until": ["", "2025-05-15", ""],
}
NAMED_FILES = {
    "transition_matrix": "grade,A,B,D\nA,90,8,2\nB,5,85,10\n",
    "pd_curves": "grade,years,cumulative\nA,1,0.02\nA,2,0.05\n",
    "par_yields": "Date,3 Mo,1 Yr\n2025-01-31,4.3,4.1\n",
    "exchange_rates": "date,EUR,JPY\n2024-12-30,0.96,157.2\n2024-12-31,0.97,157.4\n",
    "recovery_curve": "month,weighted,until\n0,0.7,48\n12,0.4,48\n",
    "provision_schedule": "up_to_months,all\n6,25%\n,100%\n",
    "schedules": "loan_id,date,principal\nA,2025-01-31,500\nA,2025-06-30,500\n",
    "gdp": "date,level\n2019-03-31,100\n2019-06-30,101\n",
}
ODD = [
    *(
        '"',
        "'",
        ",",
        ";",
        "\t",
        "\n",
        "\r",
        " ",
        "%",
        "-",
        ".",
        "(",
        ")",
        "[",
        "]",
        "{",
        "=",
        "\\",
        "/",
        "\0",
    ),
    *("", "0", "-1", "1e309", "1e-320", "nan", "inf", "9" * 30, "0." + "0" * 40 + "1", "1,5", "true", "null"),
    *(
        "2199-12-31",
        "1900-01-01",
        "0000-00-00",
        "29/02/2023",
        "9999-12-31",
        "Ж",
        "\u00a0",
        "٣",
        "²",
        "\ufeff",
    ),
]


def damaged(sound, random):
    parts = re.split(r"([,\n=\[\]: ])", sound)
    for _ in range(random.choice((1, 1, 2, 4))):
        place, odd, other = random.randrange(len(parts)), random.choice(ODD), random.choice(parts)
        cut = random.randint(0, len(parts[place]))
        parts[place] = random.choice((odd, odd, other, parts[place][:cut] + odd + parts[place][cut:]))
    content = "".join(parts).encode(random.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), errors="replace")
    return content[: random.randint(0, len(content))] if random.random() < 0.05 else content


def _named_file(kind, path):
    return resolve_name(FILE_READERS[kind])(path, Currency.of("USD"))


def _workbook_part(name):
    """A part of a sound workbook, and what reads the workbook with a file in that part's place."""
    pl.DataFrame(CLEAN).write_excel(sound := io.BytesIO())
    parts = zipfile.ZipFile(sound)

    def reader(path):
        with zipfile.ZipFile(workbook := path.with_suffix(".xlsx"), "w") as archive:
            for part in parts.namelist():
                archive.writestr(part, path.read_bytes() if part == name else parts.read(part))
        return read(workbook)

    return parts.read(name).decode(), reader


def readers(folder):
    """A sound text of each kind, and what reads it."""
    (tape := folder / "sound.csv").write_text(text(), "utf-8")
    book = lossbook.Book(folder / "books.db")
    book.close(tape, policy(), "2024-12-30")
    records = [dict(zip(CLEAN, row, strict=True)) for row in zip(*CLEAN.values(), strict=True)]
    rules = policy(method="cecl", risk={"pd": 0.02, "lgd": 0.4, "ccf": 0.5})
    return {
        "tape": (text(**EVENTS), lambda path: lossbook.value(path, rules, "2024-12-31")),
        "tape with semicolons": (text(delimiter=";").replace(".", ","), read),
        "workbook's sheet": _workbook_part("xl/worksheets/sheet1.xml"),
        "workbook's texts": _workbook_part("xl/sharedStrings.xml"),
        "tape in JSON": (json.dumps(records), read),
        "tape, for a starter policy": (text(**EVENTS), lossbook.starter_policy),
        "policy": (POLICY, lambda path: lossbook.value(tape, path, "2024-12-31")),
        "journal": (
            "date,account,debit,credit\n2025-01-05,cash,10.50,\n2025-01-05,share_capital,,10.50\n",
            lambda path: book.post(path, "a test", dry_run=True),
        ),
        "transactions": (
            "loan_id,date,kind,amount\n007,2024-12-31,interest,12.50\nA-2,2024-12-31,fee,5\n",
            lambda path: book.close(tape, as_of="2024-12-31", transactions=path, dry_run=True),
        ),
        **{kind: (sound, partial(_named_file, kind)) for kind, sound in NAMED_FILES.items()},
    }


def crashes(rounds):
    """Each kind of file that crashed its reader, with the file and the traceback."""
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", lossbook.LossbookWarning)
        warnings.simplefilter("error", RuntimeWarning)
        path = Path(folder, "file.txt")
        for kind, (sound, reader) in readers(Path(folder)).items():
            path.write_text(sound, "utf-8")
            reader(path)
            for seed in rounds:
                path.write_bytes(damaged(sound, Random(f"{kind}/{seed}")))
                try:
                    reader(path)
                except lossbook.LossbookError:
                    pass
                except KeyboardInterrupt:
                    raise
                except BaseException:  # a Rust panic is no Exception
                    yield f"{kind}, seed {seed}: {path.read_bytes()!r}\n{traceback.format_exc(-4)}"


if __name__ == "__main__":
    found = [
        print(one, flush=True) for one in crashes(range(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000))
    ]
    print(f"{len(found)} files crashed their reader")
    sys.exit(bool(found))
