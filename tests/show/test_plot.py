import csv
import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import keybound as kb
from keybound.show.labels import number
from keybound.sweeps.saved import read_table

STORED = Path(__file__).parents[1] / "sweeps" / "stored" / "table.csv"


def rows(rates, **more):
    return [{"channel.distance_km": 10 * i, "key_rate": rate, **more} for i, rate in enumerate(rates)]


def legend(figure):
    return [text.get_text().replace("-\n", "-").replace("\n", " ") for box in figure.legends for text in box.texts]


def test_axes_curves_and_legend():
    figure = kb.plot(STORED)
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Distance (km)", "Key rate (bits per pulse)")
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    assert [line.get_linestyle() for line in axes.lines] == ["-", "--", "-", "--"]
    assert legend(figure) == [
        "Iₘₐₓ = 0",
        "Iₘₐₓ = 10⁻⁶",
        "certified",
        "analytic bound (not certified)",
        "2 points failed",
    ]
    assert len(kb.plot(STORED, analytic=False).axes[0].lines) == 2


def test_another_axis_and_an_optimised_key():
    axes = kb.plot(STORED, x="source.trojan_intensity", y="source.intensities.signal").axes[0]
    assert axes.get_ylabel() == "Signal intensity (photons per pulse)"
    assert list(axes.lines[1].get_ydata()) == [0.85729, 0.856678]
    assert np.isnan(axes.lines[-1].get_ydata()).all()  # no key at 400 km, and so no optimum


def test_no_line_passes_through_zero_key_or_a_failure():
    (line,) = kb.plot(rows([0.1, 0.0, 0.01, None, 0.001, 0.0001])).axes[0].lines
    assert list(np.isnan(line.get_ydata())) == [False, True, False, True, False, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rates", "text"), [([0.0, 0.0], ["No key at any point"]), ([None], ["Every point failed"])])
def test_an_empty_plot_says_why(rates, text, tmp_path):
    assert [note.get_text() for note in kb.plot(rows(rates), tmp_path / "a.svg").axes[0].texts] == text


def test_conditional_results_and_warnings_show():
    figure = kb.plot(rows([0.1, 0.01], warnings="basis-dependent-detection photon-cutoff"))
    assert legend(figure) == ["conditional: basis-dependent detection", "photon-cutoff: warning at 2 points"]
    assert figure.axes[0].lines[1].get_fillstyle() == "none"


@pytest.mark.parametrize(
    ("values", "scale"),
    [(range(0, 300, 5), "linear"), (np.geomspace(1e-9, 1e-3, 9), "log"), ([0, 1e-9, 1e-6, 1e-3], "symlog")],
)
def test_the_horizontal_scale_follows_the_spacing(values, scale):
    assert kb.plot([{"source.epsilon": value, "key_rate": 0.1} for value in values]).axes[0].get_xscale() == scale


def test_many_curves_get_a_colour_bar_or_a_clear_refusal():
    table = [row for i in range(9) for row in rows([0.1] * 10, **{"source.delta": i / 100})]
    assert kb.plot(table).axes[1].get_ylabel() == "Preparation flaw δ (rad)"
    with pytest.raises(kb.InputError, match="36 curves"):
        kb.plot([row | {"source.epsilon": i} for row in table for i in range(4)])


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_formats_with_text_that_stays_text(kind, start, tmp_path):
    table = [row for i in (1, 2) for row in rows([0.1, 0.01, 0.001], **{r"source.intensities.$\bad{$": i})]
    kb.plot(table, tmp_path / f"a.{kind}", title=r"$\worse^$")
    assert (tmp_path / f"a.{kind}").read_bytes().startswith(start)


def test_a_notebook_can_show_the_figure():
    assert kb.plot(rows([0.1, 0.01]))._repr_png_().startswith(b"\x89PNG")


def test_a_dataframe_plots_as_its_file():
    from_file, from_frame = (kb.plot(table).axes[0].lines for table in (STORED, pd.read_csv(STORED)))
    for one, other in zip(from_file, from_frame, strict=True):
        np.testing.assert_allclose(one.get_xydata(), other.get_xydata())


def test_numbers_in_labels():
    assert list(map(number, (0, 0.063, 250, 1e-6, -2.5e8, 11e3))) == [
        "0",
        "0.063",
        "250",
        "10⁻⁶",
        "−2.5×10⁸",
        "1.1×10⁴",
    ]


def resaved(text, cell=str, order=1, **dialect):
    header, *body = csv.reader(text.splitlines())
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(
        [header[::order], *([*map(cell, row[:10]), *row[10:]][::order] for row in body)]
    )
    return out.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: resaved(text, delimiter="\t").encode("utf-16"),
        lambda text: resaved(text, lambda cell: cell.replace(".", ","), delimiter=";").encode(),
        lambda text: resaved(text, lambda cell: cell.replace(".", ",") if len(cell) > 5 else cell).encode(),
        lambda text: resaved(text, lambda cell: cell.replace("-", "－"), quoting=csv.QUOTE_ALL).encode(),
        lambda text: resaved(text, order=-1).encode(),
        lambda text: ("Résumé\n\n" + text).encode("cp1252"),
        lambda text: f"```csv\n{text}```\n".encode(),
        lambda text: (text + "1e-06,500.0,0.").encode(),
    ],
    ids=["mark", "UTF-16", "decimal commas", "some commas", "wide minus", "reordered", "title", "fenced", "torn"],
)
def test_a_table_that_was_saved_again_reads_the_same(change, tmp_path):
    (tmp_path / "table.csv").write_bytes(change(STORED.read_text()))
    assert read_table(tmp_path / "table.csv") == read_table(STORED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a sweep's table"),
        ("state,sent\n0,5\n", "not a sweep's table"),
        ("channel.loss_db,key_rate\n", "no rows"),
        ("channel.loss_db,key_rate\n1,0.1\nTotal,0.1\n", 'line 3, column "channel.loss_db"'),
        ("channel.loss_db,key_rate\n1,1e999\n", "too large"),
        ("channel.loss_db,key_rate\n1\n2,0.1\n", "line 2: 1 cells"),
        ("channel.loss_db,key_rate\n,0.1\n", "line 2: no number"),
        ("channel.loss_db,key_rate\n1,0.1\n1,0.2\n", "line 3: a second, different result"),
        ("channel.loss_db;key_rate\n1,500;0,1\n2;0.2\n", "two ways"),
        ("channel.loss_db,key_rate,key_rate\n1,0.1,0.2\n", "twice"),
    ],
)
def test_a_bad_table_is_named(text, message, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(kb.InputError, match=f"table.csv.*{message}"):
        kb.plot(tmp_path / "table.csv")


def test_bad_arguments(tmp_path):
    for options in ({"x": "key_rate"}, {"y": "uncertified_analytic.key_rate"}, {"output": tmp_path / "a.jpg"}):
        with pytest.raises(kb.InputError):
            kb.plot(STORED, **options)
    with pytest.raises(kb.InputError):
        kb.plot(math.pi)
