"""Consoles that lack characters, names of files that are not UTF-8, and accents in our tables."""

import codecs
import csv
import io
import os
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import abm
import chagas
from experiments import cli
from experiments.commands.folders import as_csv, write_csv
from tests.support import own, sis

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


@pytest.mark.parametrize("accented", [None, 0, 1, 2])
def test_only_a_table_with_accents_has_a_byte_order_mark(accented, tmp_path):
    names = ["niños" if part == accented else "adults" for part in range(3)]
    parts = [pd.DataFrame({"who": name, "n": range(20_000)}) for name in names]
    write_csv(tmp_path / "t.csv", (as_csv(part, header=n == 0) for n, part in enumerate(parts)))
    mark = b"" if accented is None else codecs.BOM_UTF8
    whole = pd.concat(parts).to_csv(index=False, lineterminator="\n").encode()
    assert (tmp_path / "t.csv").read_bytes() == mark + whole
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_the_odes_table_shows_accents_and_knows_an_earlier_copy(command):
    text = chagas.to_toml(sis(cases=10))
    Path("plain.toml").write_text(text, "utf-8")
    assert command("analyse", "plain.toml", "--out", "plain").status == 0
    with Path("plain/ode.csv").open(encoding="ascii") as file:
        assert "time" in next(csv.DictReader(file))

    children = own([("niños", "adultos", "1")], {"niños": 5, "adultos": 5})
    Path("s.toml").write_text(chagas.to_toml(children), "utf-8")
    assert command("analyse", "s.toml", "--out", "out").status == 0
    written = Path("out/ode.csv").read_bytes()
    assert written.startswith(codecs.BOM_UTF8 + "time,niños".encode())
    Path("out/ode.csv").write_bytes(written.removeprefix(codecs.BOM_UTF8))
    assert command("analyse", "s.toml", "--out", "out").status == 0
