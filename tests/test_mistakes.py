"""A wrong argument to a public function or a command gets a message, and no traceback."""

import contextlib
import gc
import io
from pathlib import Path

import pytest

import crn
import webworld
from crn._cli import main

SIR = Path(__file__).parents[1] / "examples/sir.crn"

MISTAKES = [
    (lambda net: crn.simulate(net, 1)[["S", "I"]], "indexed by a quantity's name"),
    (lambda net: crn.simulate(net, 1).save(None), "path of a file, not None"),
    (lambda net: crn.load_result(None), "path of a file"),
    (lambda net: crn.files.read_text(3), "path of a file, not 3"),
    (lambda net: crn.files.check_writable(None), "path of a file"),
    (lambda net: crn.simulate(net, times=range(10**30)), "would take"),
    (lambda net: crn.sweep(net, {"beta": range(10**15)}, 1), "would take"),
    (lambda net: crn.simulate(net, 1, method="ode", rtol=6), "below 1"),
    (lambda net: crn.steady_state(net).sensitivity("betta"), "Did you mean 'beta'"),
    (lambda net: webworld.ess("island-a"), "webworld.load"),
    (lambda net: webworld.structure(net), "webworld.load"),
    (lambda net: webworld.load("island-a").save(None), "End the name in .toml"),
]


@pytest.mark.parametrize(("call", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_functions(call, message):
    with pytest.raises(crn.ModelError, match=message):
        call(crn.load(SIR))


def test_a_damaged_result_gives_a_message_and_nothing_else(tmp_path):
    crn.simulate(crn.load(SIR), 1, seed=1).save(path := tmp_path / "result.nc")
    whole = path.read_bytes()
    for start in (100, 1000, 2000):
        path.write_bytes(whole[:start] + b"\xff" * 3000 + whole[start + 3000 :])
        with pytest.raises(crn.ModelError, match="not a whole result"):
            crn.load_result(path)
    gc.collect()  # an error in a finaliser fails the test


def test_one_note_is_not_taken_letter_by_letter():
    assert webworld.Web(["a"], [[0, 0], [1, 0]], 10, notes="a guess").notes == ("a guess",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set beta=1e-3,gamma=2", "its own --set"),
        ("--size many", "--size: 'many' is not a number"),
        ("--trace 0 --summary", "Leave out --vary, --summary"),
    ],
)
def test_options(options, message, capsys):
    assert main(["simulate", str(SIR), "--t-end", "1", *options.split()]) == 2
    assert message in capsys.readouterr().err


def test_csv_reaches_an_output_that_takes_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(["simulate", str(SIR), "--t-end", "1", "--seed", "1", "-o", "-"]) == 0
    assert output.getvalue().startswith("run,time,S,I,R\n0,0,990,10,0\n")
