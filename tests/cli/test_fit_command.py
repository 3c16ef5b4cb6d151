import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import openpyxl
import pytest

import bayesres as br

RUN = """
import sys
from bayesres.cli.app import main
try:
    main()
finally:
    assert {allowed} or "numba" not in sys.modules, "It began to compile."
"""


def bayesres(*arguments, folder, compiles=True):
    command = [sys.executable, "-c", RUN.format(allowed=compiles), *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)


def test_the_main_job_gives_what_python_gives(example_fit, example_year, tmp_path):
    br.example_triangle().to_frame().to_csv(tmp_path / "motor.csv", index=False)
    run = bayesres("fit", "motor.csv", "--out", "out", "--refits", "4", "--json", folder=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "Sampling" in run.stderr
    summary, expected = json.loads(run.stdout), br.summarise(example_fit, example_year)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    for name in ("reserve", "one_year", "risk_margin", "diagnostics"):
        assert summary[name] == expected[name]
    stored = br.load(tmp_path / "out/results.nc")
    assert stored.data["one_year"]["cdr"].shape == (10_000, 10)
    assert f"{summary['one_year']['scr']:,.0f}" in (tmp_path / "out/report.html").read_text()


def test_a_failure_to_converge_reaches_the_terminal_the_summary_and_the_report(tmp_path):
    run = bayesres("fit", "--draws", "20", "--scenarios", "1000", "--refits", "0", folder=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "simulated" in run.stdout
    files = [(tmp_path / "results" / name).read_text() for name in ("summary.json", "report.html")]
    assert all("did NOT converge" in text for text in (run.stderr, *files))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], ["absent.csv"]),
        (["no_ages.csv"], ["development"]),
        (["text.csv"], ["many", "row 3"]),
        (["--model", "postuma"], ["postuma", "posthuma"]),
        (["--model", "typo.toml"], ["loss_ration", "loss_ratio"]),
        (["--discount", "3"], ["0.03"]),
        (["--out", "text.csv"], ["it is a file"]),
        (["--incremental"], ["applies to a file"]),
        (["--schedule-p", "353:motor"], ["commercial_auto"]),
    ],
)
def test_bad_input_exits_2_with_the_cause_before_any_compiling(tmp_path, arguments, words):
    (tmp_path / "no_ages.csv").write_text("origin,paid\n2020,1\n2021,2\n")
    (tmp_path / "text.csv").write_text(
        "origin,development,paid\n2020,12,1\n2020,24,many\n2021,12,2\n"
    )
    (tmp_path / "typo.toml").write_text('extends = "posthuma"\n[priors]\nloss_ration = 0.6')
    run = bayesres("fit", *arguments, folder=tmp_path, compiles=False)
    assert (run.returncode, run.stdout) == (2, ""), run.stderr
    assert all(word in run.stderr for word in words), run.stderr
    assert not (tmp_path / "results").exists()


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_the_report_is_self_contained_and_labels_stay_text(tmp_path):
    labels = tuple(f"=<blink>${n}^$" for n in range(4))
    triangle = replace(br.example_triangle().as_at(48), origins=labels, name="<blink>")
    fit = br.fit(triangle, draws=300)
    br.write_results(fit, br.one_year(fit, scenarios=1000, refits=0), tmp_path)
    page = Elements((tmp_path / "report.html").read_text())
    assert "svg" in page.tags
    assert "blink" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    label = openpyxl.load_workbook(tmp_path / "tables.xlsx")["By origin"]["A2"]
    assert (label.value, label.data_type) == (labels[0], "s")
    assert br.load(tmp_path / "results.nc").triangle.origins == labels
