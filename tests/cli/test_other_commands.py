import os
import subprocess
import sys

import pytest

from support.command import command, write_town
from wdsmodels.papers.table import Reproduction, Table, compare


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    write_town(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_simulate_json_is_in_si():
    found = command("simulate", "town.inp", "--demand-factor", "2", "--json").json
    assert (found["format"], found["status"]) == (1, "converged")
    flow = 2 * 1120 / 3600
    loss = 10.667 * 1000 * flow**1.852 / (130**1.852 * 0.6096**4.871)
    assert found["links"]["1"]["flow"] == pytest.approx(flow)
    assert found["nodes"]["2"]["head"] == pytest.approx(210 - loss, abs=1e-3)
    assert found["nodes"]["2"]["pressure"] == pytest.approx(60 - loss, abs=1e-3)


def test_simulate_shows_the_networks_units_and_says_what_a_pressure_means():
    ending = command("simulate", "town.inp", "--demand-model", "pda", "--service-pressure", "2bar")
    assert ending.status == 0
    assert "Flow (m3/h)" in ending.out
    assert "1,120.000" in ending.out
    assert "service pressure is 20.4" in ending.err


def test_no_convergence_exits_1():
    ending = command("simulate", "town.inp", "--option", "max_iterations=1", "--json")
    assert (ending.status, ending.json["status"]) == (1, "not-converged")


def test_crosscheck_judges_a_users_own_answer(town):
    found = command("simulate", "town.inp", "--json").json
    flows = [f"{name},{link['flow'] * 3600!r}\n" for name, link in found["links"].items()]
    (town / "flows.csv").write_text("link,flow\n" + "".join(flows))
    for error, status in ((0.0, 0), (0.5, 1)):
        found["nodes"]["5"]["head"] += error
        heads = [f"{name},{node['head']!r}\n" for name, node in found["nodes"].items()]
        (town / "heads.csv").write_text("node,head\n" + "".join(heads))
        own = ["--heads", "heads.csv", "--flows", "flows.csv"]
        ending = command("crosscheck", "town.inp", "--method", "newton", *own, "--json")
        assert (ending.status, ending.json["agree"]) == (status, not status)
        assert ending.json["max_head_difference"] == pytest.approx(error, abs=1e-5)


def test_new_writes_a_problem_that_can_be_exported(town):
    assert command("new", "town.inp", "--out", "plans/first.toml").status == 0
    ending = command("export", "plans/first.toml", "--formulation", "minlp", "--out", "model.nl")
    assert ending.status == 0
    assert (town / "model.nl").read_text().startswith("g3")


def test_instances_are_listed():
    assert "Two-loop" in command("instances").out
    assert command("instances", "--json").json["instances"]["two-loop"]["available"]


def test_reproduce_shows_a_row_that_does_not_reproduce(monkeypatch):
    rows = [compare("near", 100, 100.4, within=0.5), compare("far", 100, 101, within=0.5)]
    found = Reproduction("A paper", [Table("Table 1", rows)], errata=["A misprint."])
    monkeypatch.setattr("wdsmodels.papers.shah.reproduce", lambda: found)
    lines = [line.split() for line in command("reproduce", "shah").out.splitlines()]
    assert ["near", "100", "100.4", "yes"] in lines
    assert ["far", "100", "101", "NO"] in lines
    assert command("reproduce", "shah", "--json").json["errata"] == ["A misprint."]


def python(*arguments, **streams):
    return subprocess.run([sys.executable, *arguments], text=True, check=False, **streams)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "rich"}), (["simulate", "town.inp"], {"pyomo", "pandas", "casadi"})],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    ending = python("-X", "importtime", "-m", "wdsmodels", *arguments, capture_output=True)
    imported = {line.rpartition("|")[2].strip() for line in ending.stderr.splitlines()}
    assert ending.returncode == 0
    assert "typer" in imported
    assert not imported & unwanted


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    ending = python("-m", "wdsmodels", "instances", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ending.returncode, ending.stderr) == (0, "")
