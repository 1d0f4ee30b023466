"""Each command's answer fits one screen, with no warning left out."""

import re
from pathlib import Path

import pytest

from tests.support import SET_EXPONENTIAL

BRIEF = "--replicates 3 --duration 3y --seed 1 --workers 1"
PROGRAMMES = {
    "nets": "parameters = { p = 0.8, spacing = 77 }",
    "screen": 'events = [{ at = "1y", set = { screening = 0.9 } }]',
    "treat": 'events = [{ at = "1y", set = { women_treated = "0.2 per year" } }]',
}


def screen_and_notices(command, monkeypatch, line):
    monkeypatch.setenv("COLUMNS", "100")
    shown = command(*line.split())
    assert shown.status == 0, shown.err
    found = command(*line.split(), "--json").json
    assert [each["text"] for each in found["notices"]] == found["notes"]
    flat = " ".join(shown.out.split())
    for each in found["notices"]:
        assert each["kind"] != "warning" or each["text"] in flat
    assert max(map(len, shown.out.splitlines())) <= 100
    assert not re.search(r"\b(inf|nan|None)\b", shown.out)
    return shown.out, found["notices"]


@pytest.mark.parametrize("model", ["village", pytest.param("chaco", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["run", "extinction", "compare"])
def test_the_main_commands_fit_24_lines_and_170_words(name, model, command, monkeypatch):
    files = []
    for programme, events in PROGRAMMES.items() if name == "compare" else ():
        files.append(f"{programme}.toml")
        Path(files[-1]).write_text(f'base = "{model}"\n{events}')
    line = f"{name} {model} {' '.join(files)} {BRIEF}"
    screen, found = screen_and_notices(command, monkeypatch, line)
    assert len(screen.splitlines()) <= 24
    assert len(screen.split()) <= 170
    assert not {"random-ageing", "long-lives", "long-lives-in-r0"} & {x["code"] for x in found}
    kinds, flat = {each["kind"] for each in found}, " ".join(screen.split())
    assert {"assumption", "approximation"} <= kinds
    assert re.search(r"Approximations: .+ Assumed: .*\d+ parameter values", flat)
    assert flat.count("parameter values") == 1
    assert Path(screen.splitlines()[-1].removeprefix("Report: ")).exists()


def test_an_infinite_r0_is_explained_and_rows_of_zeros_are_left_out(command, monkeypatch):
    line = f"analyse chaco --size 20 {' '.join(SET_EXPONENTIAL)}"
    screen, _ = screen_and_notices(command, monkeypatch, line)
    assert "R0 is infinite: infection lasts without new human cases" in screen
    assert "Infected dogs (Id)" in screen
    assert "Kennels" not in screen


def test_verbose_prints_every_note_and_json_warns_on_standard_error(command):
    line = ["run", "bednets", "--set", "C_ITN=9", *BRIEF.split()]
    found = command(*line, "--json")
    assert "Warning: C_ITN is set, but no rate uses it" in found.err
    assert "Approximations: tau-leaping." in found.err
    assert "Tau-leaping was used" not in command(*line).out
    verbose = command(*line, "--verbose").out
    assert [verbose.count(note) for note in found.json["notes"]] == [1] * len(found.json["notes"])
