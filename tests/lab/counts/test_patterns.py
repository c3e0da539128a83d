"""Raw click patterns of a four-detector receiver."""

from itertools import product

import pytest

from keybound.core import limits

DETECTORS = ("Z0", "Z1", "X0", "X1")
FLAGS = list(product("01", repeat=4))
NAMES = [
    "+".join(name for name, flag in zip(DETECTORS, flags, strict=True) if flag == "1") or "none" for flags in FLAGS
]
OWN = {"none": 9000, "Z0": 400, "Z1": 10, "Z0+Z1": 6, "X0": 200, "X1": 210, "X0+X1": 20}
COUNTS = [OWN.get(name, 3) for name in NAMES]  # nine cross patterns, three times each
EXPECTED = [("Z", 9873, (403, 13), 27), ("X", 9873, (210, 220), 27)]
SINGLES = "state,Z0,Z1,Z0+Z1,X0,X1,X0+X1"
POLARISATIONS = {"detector": dict(zip(DETECTORS, "HVDA", strict=True))}


def by_column(names):
    return f"state,{','.join(names)}\n0,{','.join(map(str, COUNTS))}\n"


def by_row(names, header="state,pattern,counts"):
    return header + "".join(f"\n0,{name},{count}" for name, count in zip(names, COUNTS, strict=True))


def read(lab, text, study="passive", **options):
    return [(row.basis, row.sent, row.values, row.cross_clicks) for row in lab.table(text, study, **options).rows]


@pytest.mark.parametrize("layout", [by_column, by_row])
@pytest.mark.parametrize(
    ("names", "options"),
    [
        (NAMES, {}),
        ([name.replace("+", " & ").lower() for name in NAMES], {}),
        (["".join(flags) for flags in FLAGS], {"pattern_order": DETECTORS}),
        (["".join(flags[::-1]) for flags in FLAGS], {"pattern_order": list("ADVH"), "labels": POLARISATIONS}),
        (
            ["".join(n for n, f in zip("HVDA", flags, strict=True) if f == "1") or "no click" for flags in FLAGS],
            {"labels": POLARISATIONS},
        ),
    ],
)
def test_a_passive_receiver(lab, layout, names, options):
    assert read(lab, layout(names), **options) == EXPECTED


def test_flags_and_a_sum_of_cross_clicks(lab):
    assert read(lab, by_row(list(map(",".join, FLAGS)), "state,Z0,Z1,X0,X1,counts")) == EXPECTED
    assert read(lab, SINGLES + ",cross_clicks,sent\n0,400,10,6,200,210,20,27,9873") == EXPECTED


@pytest.mark.parametrize("spellings", [("0.0", "1.0"), ("0E+00", "1E+00"), ("０", "１"), ("False", "TRUE")])
def test_flags_as_programs_write_them(lab, spellings):
    rows = [",".join(spellings[int(flag)] for flag in flags) for flags in FLAGS]
    assert read(lab, by_row(rows, "state,Z0,Z1,X0,X1,counts")) == EXPECTED


def test_an_active_receiver(lab):
    text = SINGLES + ",basis,none\n0,400,10,6,0,0,0,Z,584\n0,0,0,0,200,210,20,X,570"
    assert read(lab, text, "bb84") == [("Z", 1000, (403, 13), None), ("X", 1000, (210, 220), None)]
    sifted = read(lab, SINGLES + "\n0,400,10,6,200,210,20", "pure-run")
    assert sifted == [("Z", None, (403, 13), None), ("X", None, (210, 220), None)]


def test_two_detectors_and_their_double_clicks(lab):
    text = "state,basis,sent,d0,d1,both\n0,Z,1000,400,10,3\n0,Z,1000,400,10,3"
    assert 'double_clicks = "both"' in lab.refusal(text)
    assert lab.values(text, columns={"double_clicks": "both"}) == [(2000, 803, 23)]
    assert lab.values(text, ignore_columns=["both"]) == [(2000, 800, 20)]
    assert "row 2" in lab.refusal(text.replace(",3", ",1e999"), columns={"double_clicks": "both"})


def test_an_odd_double_click_goes_whole_to_either_outcome(lab):
    states = tuple(f"s{index}" for index in range(200))
    lines = [f"{state},X,1000,40,10,7" for state in states]

    def shared(lines):
        text = "\n".join(["state,basis,sent,d0,d1,both", *lines])
        return {row[0]: row[4] for row in lab.read(text, states, columns={"double_clicks": "both"})}

    found = shared(lines)
    assert set(found.values()) == {(44, 13), (43, 14)}
    assert 70 < list(found.values()).count((44, 13)) < 130
    assert shared(lines[::-1]) == found


@pytest.mark.parametrize(
    ("text", "study", "message"),
    [
        ("state,sent,Z0,Z1,X0,X1\n0,99,9,1,5,5", "passive", 'no column for the click pattern "Z0+Z1"'),
        ("state,pattern,counts\n0,Z0,9\n0,Z0+Z1,0", "passive", 'no row for the click pattern "X0+X1"'),
        (SINGLES + ",Z0+X0,sent\n0,9,1,0,5,5,0,1,99", "passive", '"Z0+X1"'),
        (SINGLES + ",Z0+X0,cross\n0,9,1,0,5,5,0,1,1", "passive", "Keep one of the two"),
        (SINGLES + ",Z1Z0\n0,9,1,0,5,5,0,1", "passive", "two columns hold"),
        (SINGLES + "\n0,9,1,0,5,5,0", "passive", 'it needs the column "sent"'),
        (SINGLES + ",none\n0,9,1,0,5,5,0,80", "passive", 'it needs the column "sent"'),
        (SINGLES + ",cross,none\n0,9,1,0,5,5,0,0,0", "passive", 'it needs the column "sent"'),
        (SINGLES + ",cross,none,sent\n0,9,1,0,5,5,0,0,70,99", "passive", "add up to 90, but 99"),
        (SINGLES + ",sent\n0,9,1,0,5,5,0,19", "passive", "add up to 20, but 19"),
        (SINGLES + ",sent\n0,9,1,,5,5,0,99", "passive", 'column "Z0+Z1": no value'),
        (SINGLES + ",sent\n0,0.09,0,0,0,0,0,1", "passive", "Give the number counted."),
        (SINGLES + ",sent\n0,1e999,0,0,0,0,0,1", "passive", "past the limit"),
        (SINGLES + ",basis,sent\n0,9,1,0,5,5,0,Z,99", "passive", "Alice's basis"),
        (SINGLES + ",basis,sent\n0,9,1,0,5,5,0,Z,99", "bb84", 'cannot give the click pattern "X0" in the basis Z'),
        (SINGLES + ",sent\n0,9,1,0,5,5,0,99", "bb84", 'it needs the column "basis"'),
        (SINGLES + ",sent\n0,9,1,0,5,5,0,99", "decoy", 'no column "intensity"'),
        (SINGLES + ",sent,guess\n0,9,1,0,5,5,0,99,1\n0,9,1,0,5,5,0,99,2", "passive", 'column "guess"'),
        (by_column(NAMES), "pure-run", 'basis_choice = "passive"'),
        (by_column(list(map("".join, FLAGS))), "passive", "pattern_order"),
        ("state,pattern,counts\n0,10,9", "passive", "all four digits"),
        ("state,pattern,counts\n0,H,9", "passive", "labels.detector"),
        ("state,pattern,counts,sent\n0,Z0+Z1,1,50\n0,X0+X1,1,49", "passive", "the same ones, or add up"),
        ("state,Z0,Z1,X0,X1,counts\n0,9,1,5,5,20", "passive", "neither 0 nor 1"),
    ],
)
def test_refusals(lab, text, study, message):
    assert message in lab.refusal(text, study)


def test_a_column_of_that_name_in_another_form_is_only_a_remark(lab):
    assert lab.values("basis,sent,detections,errors,pattern\nZ,1000,1000,1,PRBS7") == [(1000, 1000, 1)]


def test_options_and_limits(lab, monkeypatch):
    assert "each detector once" in lab.refusal(by_row(NAMES), "passive", pattern_order=["Z0", "Z0", "X0", "X1"])
    monkeypatch.setattr(limits, "COUNT_FILE_NUMBERS", 15)
    assert "past the limit of 15 counts" in lab.refusal(by_column(NAMES), "passive")
