"""Consoles that lack characters, and names of files that are not UTF-8."""

import io
import os
import sys
from pathlib import Path

import pytest
import typer

import abm
import chagas
from experiments import cli
from tests.support import sis

LATIN_1 = os.fsdecode("Año".encode("latin-1"))


@pytest.mark.parametrize("encoding", ["cp850", "ascii"])
@pytest.mark.parametrize("name", ["", *typer.main.get_command(cli.app).commands])
def test_help_is_whole_on_any_console(name, encoding, command, monkeypatch):
    usual = command(*name.split(), "--help").out
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
        assert command(*name.split(), "--help").status == 0
    console.flush()
    assert console.buffer.getvalue().decode(encoding) == usual


@pytest.mark.renders
def test_out_takes_a_latin_1_name(command):
    Path("sis.toml").write_text(chagas.to_toml(sis(cases=10, replicates=4)), "utf-8")
    result = command("run", "sis.toml", "--out", LATIN_1)
    assert result.status == 0
    assert r"Report: A\xf1o/report.html" in result.out
    assert "</html>" in Path(LATIN_1, "report.html").read_text("utf-8")
    with abm.open_ensemble(Path(LATIN_1, "ensemble.nc")) as ensemble:
        assert ensemble.sizes["replicate"] == 4


def test_a_latin_1_name_in_json_and_in_errors(command):
    Path("sis.toml").write_text(chagas.to_toml(sis(cases=10, replicates=4)), "utf-8")
    result = command("extinction", "sis.toml", "--out", LATIN_1, "--json")
    assert Path(result.json["report"]).exists()
    refused = command("run", "sis.toml", "--out", LATIN_1)
    assert refused.status == 2
    assert r"A\xf1o holds another run" in refused.err
