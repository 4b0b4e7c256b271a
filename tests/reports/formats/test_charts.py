import io
from datetime import date
from xml.etree import ElementTree

import pytest

from ledger.core.errors import BadInput
from lossbook.cli.output import emit_charts
from reports.chart import Chart, Series
from reports.formats.charts import write_charts


def svg_of(*series, **options):
    out = io.BytesIO()
    write_charts([Chart("Title", "Across", "Up", series, **options)], out, "svg")
    return ElementTree.fromstring(out.getvalue())


def texts_of(*series, **options):
    return [text.text for text in svg_of(*series, **options).findall(".//{*}text")]


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_the_ending_chooses_the_kind_of_picture(tmp_path, ending, start):
    emit_charts([Chart("T", "x", "y", [Series("a", [0, 1], [1, 2])])], tmp_path / f"chart.{ending}")
    assert (tmp_path / f"chart.{ending}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "message"), [("a.gif", "must end in .png"), ("no/a.png", "cannot be written")]
)
def test_a_picture_that_cannot_be_written_leaves_nothing(tmp_path, name, message):
    with pytest.raises(BadInput, match=message):
        emit_charts([Chart("T", "x", "y", [])], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_names_are_text_and_never_mathematics_or_markup():
    names = [r"$\frac{$", "$x^2$", "_hidden", "<script>alert(1)</script>"]
    texts = texts_of(*(Series(name, ["$a$", "b\x1b"], [1, 2], "bar") for name in names))
    assert {*names, "$a$", r"b\x1b", "Title", "Across", "Up"} <= set(texts)


def test_axes_show_percent_and_put_negatives_in_brackets():
    texts = texts_of(Series("a", [0, 0.25], [-2e6, 3e6]), x_percent=True)
    assert {"0%", "25%", "(2m)", "0", "3m"} <= set(texts)


def test_a_close_is_named_by_its_own_month():
    texts = texts_of(Series("a", [date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 31)], [1, 2, 3]))
    assert [text for text in texts if "2024" in text] == ["Jan 2024", "Feb 2024", "Mar 2024"]


def test_each_step_of_a_waterfall_starts_where_the_last_ended():
    svg = svg_of(Series("a", ["Opening", "Up", "Down", "Closing"], [100, 50, -30, 120], "waterfall"))
    bars = [path for path in svg.findall(".//{*}g/{*}path[@clip-path]") if "fill: #" in path.get("style")]
    heights = [[float(word) for word in bar.get("d").split()[5:9:3]] for bar in bars]
    zero, hundred = heights[0]
    levels = [[round(100 * (y - zero) / (hundred - zero)) for y in ends] for ends in heights]
    assert levels == [[0, 100], [100, 150], [150, 120], [0, 120]]


def test_a_limit_takes_the_colour_of_the_series_that_it_names():
    lines = [Series(name, [0, 1], [n, n + 1]) for n, name in enumerate(["CET1", "Tier 1", "Total"])]
    svg = svg_of(*lines, Series("Total minimum", [0, 1], [1, 1], "limit", "Total"))
    styles = [path.get("style") for path in svg.findall(".//{*}path[@clip-path]")][-4:]
    colours = [style.split("stroke: ")[1][:7] for style in styles]
    assert colours[3] == colours[2] not in colours[:2]


def test_a_chart_with_no_points_says_so():
    assert "Nothing to draw" in texts_of(Series("a", [], []))
