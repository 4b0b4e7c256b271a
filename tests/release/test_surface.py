import re
from pathlib import Path

from tests.release.surface import surface

LISTED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_released_has_gone_or_changed():
    assert sorted(LISTED - surface()) == []


def test_nothing_has_become_public_by_accident():
    assert sorted(surface() - LISTED) == []


def test_every_command_that_writes_a_table_has_its_columns_listed():
    lines = "\n".join(surface())
    writers = re.findall(r"(?m)^command lossbook (.+): --output$", lines)
    unlisted = {one for one in writers if not re.search(f"(?m)^output (lossbook )?{one}[ ,:]", lines)}
    assert unlisted == {"init", "backtest", "sensitivity"}  # a policy, and two that are also reports
