import io
import warnings

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread

import keybound as kb
from tests.support import run

ROWS = [{"channel.distance_km": km, "key_rate": 10 ** (-km / 50), "bits_per_second": 1e6 / km} for km in (10, 50, 90)]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(ROWS).to_csv("t.csv", index=False)
    return tmp_path / "t.csv"


def names(legend):
    return [text.get_text() for text in legend.texts]


def pixels(picture):
    return imread(picture).shape[1::-1]


def test_size_and_resolution(table):
    assert run("plot", table, "-o", "p.png", "--size", 3, 2, "--dpi", 50).code == 0
    assert pixels("p.png") == (150, 100)
    assert pixels(io.BytesIO(kb.plot(ROWS, size=(4, 3), dpi=40)._repr_png_())) == (160, 120)


def test_two_sweeps_join_what_the_axes_hold():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    left.plot([0, 90], [1, 0.01], ":", label=r"$\eta$")
    left.set_title("mine")
    for label in ("first", "$5 or $6"):
        assert kb.plot([row | {"uncertified_analytic.key_rate": 0.1} for row in ROWS], ax=left, label=label) is figure
    assert names(left.get_legend()) == [
        r"$\eta$",
        "first",
        r"\$5 or \$6",
        "certified",
        "analytic bound\n(not certified)",
    ]
    assert len({line.get_color() for line in left.lines if line.get_linestyle() == "-"}) == 2
    assert (left.get_title(), right.has_data(), figure.legends) == ("mine", False, [])


def test_bits_per_second_are_read_and_labelled(table):
    (axes,) = kb.plot(table, y="bits_per_second").axes
    assert axes.get_ylabel() == "Key rate (bits per second)"
    assert list(axes.lines[0].get_ydata()) == pytest.approx([1e5, 2e4, 1e6 / 90])


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("source.isolation_db", "Isolation (dB)"),
        ("receiver.efficiency.Z0", "Efficiency of Z0"),
        ("schedule.alice_key_basis", "Alice's key-basis probability"),
    ],
)
def test_device_keys_are_axes(table, key, label):
    table.write_text(f"{key},key_rate\n0.1,0.2\n0.2,0.1\n")
    assert kb.plot(table).axes[0].get_xlabel() == label


@pytest.mark.parametrize(
    "points",
    [
        [(25, 0.125), (60, 0.002)],
        pd.DataFrame({"distance_km": [25, 60], "key_rate": [0.125, 0.002]}),
        pd.DataFrame({"distance_km": [25, 60], "key_rate": [0.125, 0.002]}).to_numpy(),
        b"channel.distance_km,key_rate\n25,0.125\n60,2e-3",
        "Messung\n\nKey rate;Distance km\n0,125;25\n0,002;60\n".encode("utf-16"),
    ],
    ids=["pairs", "DataFrame", "array", "file", "spreadsheet"],
)
def test_measured_points(points, tmp_path):
    if isinstance(points, bytes):
        (tmp_path / "m.csv").write_bytes(points)
        points = tmp_path / "m.csv"
    figure = kb.plot(ROWS, points=points)
    assert figure.axes[0].lines[-1].get_xydata().tolist() == [[25, 0.125], [60, 0.002]]
    assert names(figure.legends[0]) == ["measured"]


def test_a_result_is_a_point_and_keeps_its_condition():
    counts = "basis,sent,detections,errors\nZ,100000000,1000000,100\nX,100000000,500000,50\n"
    result = kb.key_rate(kb.Study(protocol="bb84", data={"counts": counts}))
    figure = kb.plot(ROWS, points=[(30, result), (80, 0)])
    assert figure.axes[0].lines[1].get_xydata().tolist() == [[30, result.key_rate]]
    assert names(figure.legends[0]) == ["measured\n(1 at zero, not shown)", "conditional"]
    with pytest.raises(kb.InputError, match=r'index 0: no number for "bits_per_second"'):
        kb.plot(ROWS, y="bits_per_second", points=[(30, result)])


def test_a_ring_does_not_name_the_wrong_condition():
    figure = kb.plot([row | {"warnings": "data-not-shown-possible"} for row in ROWS])
    assert names(figure.legends[0]) == ["conditional", "data-not-shown-possible:\nwarning at 3 points"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("km,rate\n1,0.1\n", "m.csv: no header .* channel.distance_km,key_rate"),
        ("Title\n\ndistance_km,key_rate\n1,0.1\n2,\n", 'm.csv, line 5: no number for "key_rate"'),
        ("distance_km,key_rate\n1,0.1\n2", "m.csv, line 3: 1 cells"),
        ("distance_km,key_rate\n", "at least one point"),
        ("distance_km,key_rate,label\n1,0.1,Опыт\n", "line 2: the label is not UTF-8"),
    ],
)
def test_bad_points_are_named(table, text, message):
    table.with_name("m.csv").write_text(text, "cp1251")
    with pytest.raises(kb.InputError, match=message):
        kb.plot(table, points="m.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"size": 5},
        {"size": (800, 600)},
        {"dpi": 0},
        {"dpi": 2400},
        {"ax": "left"},
        {"ax": Figure().add_subplot(), "size": (3, 2)},
        {"points": [1, 2]},
        {"points": {50: 0.1}},
        {"points": [(1, "a")]},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(kb.InputError, match=f"^{next(iter(options))}"):
        kb.plot(ROWS, **options)


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_letters_in_no_font_give_one_warning(table, kind, caplog):
    code, _, err = run("plot", table, "-o", f"p.{kind}", "--title", "密钥率 \U00030000\U00030edd")
    warning, wrote = err.splitlines()
    assert (code, wrote, caplog.text) == (0, f"Wrote p.{kind}.", "")
    assert warning.startswith("warning: no font")
    assert "\U00030edd" in warning


def test_another_font_draws_what_the_first_lacks():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure = kb.plot(ROWS, title="\N{MATHEMATICAL SCRIPT CAPITAL A}")  # in STIX, which Matplotlib ships
        Figure.draw(figure, FigureCanvasAgg(figure).get_renderer())


def test_a_notebook_draws_the_boxes_with_no_more_warnings():
    with pytest.warns(UserWarning, match="no font") as caught:
        kb.plot(ROWS, title="\U00030edd").canvas.print_figure(io.BytesIO(), bbox_inches="tight")
    assert len(caught) == 1
