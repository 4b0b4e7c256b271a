import re
import tomllib
from pathlib import Path

from tests.tape_files import read, values

PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "tape.md").read_text(encoding="utf-8")


def test_the_pages_policy_reads_a_tape_as_it_says(save):
    settings = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])["tape"]
    loans = save(
        "Branch,Account,Entity,Product,State,principal,rate,start_date,term,installment\n"
        "01,00417,Bank,Car,Late,1000,0.5,01/02/2024,36,99\n"
        "01,00418,Bank,Staff,Current,1000,0.5,01/02/2024,36,99\n"
    )
    found = values(read(loans, **settings))
    assert (found["loan_id"], found["days_past_due"], found["rate"]) == (["01-00417"], [45], [0.005])
    assert "instalment" not in found
