import json
import sys

import numpy as np
import pandas as pd
import pytest

import bayesres as br
from bayesres.cli.app import main

SAMPLES = pd.DataFrame(
    np.random.default_rng(1).lognormal(8, 0.3, (1200, 2)).round(2), columns=["motor", "fire"]
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(content, *options):
        path = tmp_path / "samples.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        monkeypatch.setattr(sys, "argv", ["bayesres", "emerge", str(path), *map(str, options)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def csv(frame=SAMPLES, **options):
    return frame.to_csv(**{"index": False, **options})


def test_figures_and_output_file_are_those_of_the_function(run, tmp_path):
    out = tmp_path / "closing.csv"
    code, text, errors = run(csv(), "--alpha", 0.5, "--alpha", 0.8, "--out", out, "--json")
    expected = br.emerge(SAMPLES, alpha=[0.5, 0.8], seed=1)
    assert (code, errors) == (0, "")
    assert pd.read_csv(out)[["motor", "fire"]].to_numpy() == pytest.approx(expected)
    figures = json.loads(text)
    scr = np.quantile(expected.sum(axis=1), 0.995) - SAMPLES.sum(axis=1).mean()
    assert figures["total"]["scr"]["value"] == pytest.approx(scr)
    assert figures["columns"]["fire"]["cdr_sd"] == pytest.approx(expected[:, 1].std())


def test_the_table_shows_each_column_and_the_total(run):
    code, text, _ = run(csv(), "--alpha", 0.5, "--method", "linear")
    total = next(line for line in text.splitlines() if "Total" in line).split()
    assert code == 0
    assert total[1] == f"{SAMPLES.sum(axis=1).mean():,.0f}"
    assert total[4] == "0.500"


@pytest.mark.parametrize(
    ("content", "columns", "note"),
    [
        (csv(sep=";", decimal=",").encode("utf-8-sig"), 2, ""),
        (csv(sep="\t", lineterminator="\r\n").encode("utf-16"), 2, ""),
        ("Simulated reserves,\n\n" + csv(SAMPLES.map("{:,.2f}".format)) + "\n\n", 2, ""),
        (csv(header=False), 2, "no header"),
        (csv(header=[2023, 2024]), 2, "first line was read as the names"),
        (csv(index=True), 2, "labels the samples"),
        (csv(SAMPLES.assign(Sim=np.arange(1200) * 10)), 2, "'Sim' labels the samples"),
        (csv(SAMPLES.assign(Total=SAMPLES.sum(axis=1).round())), 2, "'Total' totals the others"),
        (csv(SAMPLES.assign(remark="checked")) + "  \n", 2, "'remark' labels the samples"),
        (csv(SAMPLES["motor"]), 1, ""),
        (csv(SAMPLES["motor"], header=False), 1, "no header"),
        (csv(SAMPLES["motor"], header=[0]), 1, "first line was read as the names"),
        (csv(SAMPLES["motor"], sep=";", decimal=","), 1, ""),
    ],
    ids=lambda value: None if isinstance(value, int) else str(len(value)),
)
def test_files_as_people_save_them(run, content, columns, note):
    figures = json.loads(run(content, "--alpha", 0.6, "--json")[1])
    assert (figures["samples"], len(figures["columns"])) == (1200, columns)
    assert figures["total"]["mean"] == pytest.approx(SAMPLES.iloc[:, :columns].sum(axis=1).mean())
    assert note in " ".join(figures["notes"])


def test_columns_can_be_chosen_from_among_text(run):
    text = run(csv(SAMPLES.assign(model="a")), "--alpha", 0.6, "--column", "fire", "--json")[1]
    assert json.loads(text)["total"]["mean"] == pytest.approx(SAMPLES["fire"].mean())


def test_an_assumption_is_said_in_the_terminal_and_the_json(run):
    options = "--alpha", 0.6, "--method", "conditional-lognormal", "--json"
    _, text, errors = run(csv() + "0,1\n", *options)
    assert "no law for a zero" in errors
    assert "no law for a zero" in json.loads(text)["warnings"][0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv() + "1,\n", [], "line 1202, column 'fire': there is a gap"),
        (csv() + ",\n1,2\n", [], "line 1202, column 'motor': there is a gap"),
        ("x\n1.5\n\n2.5\n", [], "line 3, column 'x': there is a gap"),
        ("NA\n1.5\n2.5\n", [], "line 1, column '1': there is a gap ('NA')"),
        (csv() + "1,oops\n", [], "line 1202, column 'fire': 'oops' is not a number"),
        (csv() + "1\n", [], "line 1202 has 1 of the 2 fields"),
        (csv() + csv(SAMPLES.sum().to_frame().T, header=False), [], "totals the lines above"),
        (csv(index=True, index_label="sim") + "Mean,1,2\n", [], "line 1202, is a summary"),
        (csv(SAMPLES.assign(fire="EUR 12.5")), [], "'EUR 12.5' is not a number"),
        (csv(SAMPLES.assign(total=1.5)), [], "not the sum of the others"),
        ("a;b\n1,234;2,345\n3,456;4,567\n", [], "decimal mark or a thousands mark"),
        (csv(SAMPLES[:200]), [], "Too few samples for the 99.5% quantile"),
        (csv(), ["--level", 99.5], "0.995 for 99.5%"),
        (csv(), ["--alpha", 1.5], "alpha must be between 0 and 1; got 1.5"),
        (csv(), ["--column", "marine"], "no column 'marine'. It has: motor, fire"),
        (csv(), ["--method", "cubic"], "Unknown method 'cubic'"),
        (csv(header=["a", "a"]), [], "'a' appears twice"),
        ("motor,fire\n", [], "a header but no numbers"),
        ("", [], "is empty"),
        (b"PK\3\4\0\0", [], "not a text file"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_input_exits_2_with_its_cause_and_place(run, content, options, message):
    code, text, errors = run(content, "--alpha", 0.6, *options)
    assert (code, text) == (2, "")
    assert message in errors


def test_the_samples_are_never_overwritten(run, tmp_path):
    code, _, errors = run(csv(), "--alpha", 0.6, "--out", tmp_path / "samples.csv")
    assert code == 2
    assert "would overwrite" in errors
    assert (tmp_path / "samples.csv").read_text() == csv()
