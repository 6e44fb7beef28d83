"""The reference pages list exactly what exists."""

import re
from pathlib import Path

import typer.main

import wdsmodels as wds
from wdsmodels.cli.commands import app

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_api_page_lists_exactly_the_public_names():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `wds\.(\w+)", page, re.MULTILINE)
    assert sorted(listed) == sorted(wds.__all__)


def test_every_public_name_imports_and_is_documented():
    assert [name for name in wds.__all__ if not getattr(wds, name).__doc__] == []
    assert not hasattr(wds, "verify")


def test_cli_page_lists_exactly_the_commands_and_options():
    page = (DOCS / "cli.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    options = {name for each in commands.values() for option in each.params for name in option.opts}
    flags = {name for name in options if name.startswith("--")} | {"--help", "--version"}
    assert set(re.findall(r"(?<![-\w])--[a-z][a-z-]*", page)) == flags
    assert set(re.findall(r"^## `(\w+)`", page, re.MULTILINE)) == set(commands)
