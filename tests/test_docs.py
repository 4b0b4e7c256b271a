"""The manual matches the code: its tables and output are current, its examples run, and its links work."""

import re
import runpy
import shutil
import sys

import pytest

from docs.examples import with_output
from docs.generate import PAGES, ROOT, refreshed, rows_without_meaning
from docs.tables import with_tables

SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if path.stem != "generated_banks")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_is_what_make_docs_writes_and_every_row_has_a_meaning(page):
    text = page.read_text(encoding="utf-8")
    assert text == refreshed(page), "The page is stale. Run `make docs`."
    assert rows_without_meaning(text) == []


def test_a_row_keeps_its_meaning_and_a_new_row_asks_for_one():
    rows = "| `time` | 99 | Either \\| or. |\n| `gone` | 98 | No longer in the code. |\n"
    text = with_tables(f"<!-- generated: movements -->\n{rows}<!-- end -->")
    assert "| `time` | 3 | Either \\| or. |" in text
    assert "gone" not in text
    assert "| `take_on` | 1 | TODO |" in rows_without_meaning(text)


def test_old_output_is_replaced_with_the_real_output():
    text = with_output("```console\n$ lossbook --version\nlossbook 0.0\n```", is_guide=False)
    assert re.fullmatch(r"```console\n\$ lossbook --version\nlossbook [1-9].*\n```", text)


@pytest.mark.parametrize("block", ["```sh\nlossbook log\n```", "```console\n$ lossbook log\n```"])
def test_a_guide_whose_command_fails_is_refused(block):
    with pytest.raises(RuntimeError, match="`lossbook log` exited with"):
        with_output(block, is_guide=True)


def test_the_python_of_the_api_page_runs(tmp_path, monkeypatch):
    for name in ("january.csv", "february.csv", "policy.toml"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), names)
    assert names["book"].report("closes").height == 2


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_each_example_runs_and_prints_or_draws(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or list(tmp_path.glob("*.png"))


def test_every_path_on_the_architecture_page_exists():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", page)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                if anchor and target.exists()
                else []
            )
            slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in slugs):
                broken.append((page.name, file, anchor))
    assert broken == []
