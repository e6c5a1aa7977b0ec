"""`webworld evolve`, `island` and `reduce`."""

import csv

import pytest
from support.interrupts import interrupt_on_call

import crn
import webworld
from webworld._cli import main

ISLANDS = "island island-a --resource 500 --immigration 1 --duration 8 --runs 5 --workers 1"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_command_in_an_evolved_webs_notes_grows_it_again(tmp_path):
    assert main(["evolve", "--speciations", "200", "-o", "a.toml", "--plot", "a.svg"]) == 0
    command = webworld.load("a.toml").notes[0].split("webworld ")[1]
    assert main([*command.split(), "-o", "b.toml"]) == 0
    assert (tmp_path / "a.toml").read_text() == (tmp_path / "b.toml").read_text()
    assert files(tmp_path) == ["a.svg", "a.toml", "b.toml"]


def test_repeating_an_interrupted_command_finishes_it(tmp_path, monkeypatch, capsys):
    assert main(f"{ISLANDS} --seed 1 -o whole.csv --web first.toml".split()) == 0
    with monkeypatch.context() as patch:
        interrupt_on_call(patch, crn, "simulate", 2)
        assert main(f"{ISLANDS} --seed 1 -o out.csv".split()) == 130
    assert "is in out.csv.checkpoint" in capsys.readouterr().err
    assert main(f"{ISLANDS} -o out.csv".split()) == 0
    assert (tmp_path / "out.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert files(tmp_path) == ["first.toml", "out.csv", "whole.csv"]


def test_reduction_to_standard_output(capsys):
    command = "reduce island-a --variant parent --resource 92 --points 3"
    assert main(f"{command} -o - --plot r.png".split()) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [float(row["resource"]) for row in rows] == pytest.approx([920, 290.93, 92], rel=1e-4)
    assert (rows[0]["species"], rows[0]["links"], rows[-1]["levels"]) == ("6", "10", "1")
    assert main(command.split()) == 0
    assert capsys.readouterr().out.splitlines()[2].split()[:4] == ["920", "6", "10", "2"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evolve -o web.csv", "end the name in .toml"),
        ("evolve -o missing/web.toml", "does not exist"),
        ("island --plot a.bmp", "end the name in .png"),
        ("island mainlnd", "Did you mean 'mainland'"),
        ("island -o a.csv --checkpoint a.csv", "a name of its own"),
        ("reduce --variant parent --decay 0.5", "no meaning"),
        ("paper -o out --seed -1", "seed must be"),
    ],
)
def test_bad_input_is_refused_before_the_work(command, message, tmp_path, capsys):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert files(tmp_path) == []
