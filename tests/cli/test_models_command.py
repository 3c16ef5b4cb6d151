import json

import pytest
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli.app import app
from bayesres.fitting.models import load_model, named_models


def run(*arguments):
    return CliRunner().invoke(app, ["models", *map(str, arguments)], catch_exceptions=False)


def test_every_named_model_is_listed_with_its_description():
    listed = json.loads(run("--json").stdout)
    assert list(listed) == list(named_models())
    assert f"posthuma\n    {listed['posthuma']}" in run().stdout


@pytest.mark.parametrize("name", named_models())
def test_a_model_written_out_is_the_same_model(tmp_path, name):
    run(name, "--out", path := tmp_path / f"{name}.toml")
    assert load_model(path) == load_model(name)
    assert run(name).stdout == path.read_text(encoding="utf-8")


def test_an_edited_file_is_never_overwritten(tmp_path):
    (path := tmp_path / "mine.toml").write_text("my judgement")
    with pytest.raises(br.InputError, match="exists already"):
        run("posthuma", "--out", path)
    assert path.read_text() == "my judgement"


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(br.ModelError, match=r"Did you mean 'posthuma'.*csr"):
        run("postuma")
