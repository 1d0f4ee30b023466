"""`chagas --help` groups the commands by what the reader wants to do."""

import re

import typer

from experiments import cli

COMMANDS = typer.main.get_command(cli.app).commands


def test_each_command_is_listed_once_with_its_whole_summary_on_one_line(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = command("--help").out
    listed = re.findall(r"^  ([a-z]+)  +(.+)$", text, re.MULTILINE)
    summaries = {name: each.help.partition("\n\n")[0] for name, each in COMMANDS.items()}
    assert sorted(listed) == sorted(summaries.items())
    assert text.isascii()
    assert "\x1b" not in text


def test_the_groups_start_with_what_a_new_user_needs(command):
    headings = re.findall(r"^(\S.*):$", command("--help").out, re.MULTILINE)
    assert headings[:2] == ["Options", "Get started"]
    assert headings[-1] == "Other"
