import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import typer

import crn
from crn import cli
from crn._cli import main

SIR = ["simulate", "sir.crn", "--t-end", "20"]


@pytest.fixture(autouse=True)
def beside_a_model(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).parents[2] / "examples" / "sir.crn", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    return lambda *words: (main(words), *capsys.readouterr())


def process(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([sys.executable, "-m", "crn", *words], **options)


def test_version_and_help(command):
    assert command("--version") == (0, f"crn {crn.__version__}\n", "")
    status, out, _ = command("simulate", "-h")
    assert status == 0
    assert "--t-end T" in out


def test_every_option_reaches_the_simulation(command):
    status, out, err = command(
        *SIR,
        *("--t-start", "5", "--points", "4", "--method", "next-reaction", "--runs", "3"),
        *("--seed", "7", "--workers", "1", "--set", "beta=2e-4", "--set", "I = 50"),
        *("--record", "R, I", "--record", "beta", "-o", "-", "--plot", "my plot.PNG"),
    )
    expected = crn.simulate(
        crn.load("sir.crn"),
        20,
        t_start=5,
        points=4,
        method="next-reaction",
        runs=3,
        seed=7,
        values={"beta": 2e-4, "I": 50},
        record=["R", "I", "beta"],
    )
    assert (status, err) == (0, "")
    header, *rows = out.splitlines()
    assert header == "run,time,R,I,beta"
    assert np.array_equal(np.loadtxt(rows, delimiter=","), expected.to_pandas().to_numpy())
    assert Path("my plot.PNG").read_bytes().startswith(b"\x89PNG")


def test_tolerances_reach_the_ode(command):
    Path("decay.crn").write_text("species X = 1\nX -> 0, k = 1\n")

    def error(tolerance):
        options = ["--method", "ode", "--rtol", tolerance, "--atol", tolerance, "--points", "2"]
        _, out, err = command("simulate", "decay.crn", "--t-end", "3", "-o", "-", *options)
        assert err == ""
        return abs(float(out.split(",")[-1]) - np.exp(-3))

    assert error("1e-12") < 1e-10 < error("1e-2")


def test_the_drawn_seed_repeats_the_run(command):
    _, first, err = command(*SIR, "-o", "-")
    seed = re.search(r"--seed (\d+)", err)[1]
    assert command(*SIR, "-o", "-", "--seed", seed) == (0, first, "")


def test_without_an_output_a_summary_is_printed(command):
    status, out, err = command(*SIR, "--runs", "5")
    assert (status, err) == (0, "")
    assert re.match(r"5 runs, method \S+, seed \d+", out)
    assert [row.split()[:2] for row in out.splitlines()[2:]] == [
        ["S", "990"],
        ["I", "10"],
        ["R", "0"],
    ]


def test_a_netcdf_file_holds_enough_to_repeat_its_runs(command):
    assert command(*SIR, "--runs", "2", "-o", "out.nc")[0] == 0
    stored = crn.load_result("out.nc")
    net = crn.parse(stored.provenance["model"])
    again = crn.simulate(net, times=stored.time, runs=2, seed=stored.seed, method=stored.method)
    assert np.array_equal(again["I"], stored["I"])


def test_commas_in_a_subscript_or_a_name_do_not_split_it(command):
    Path("m.crn").write_text(
        'set s = {(a, b)}\nspecies X[i,j] = 1 for (i,j) in s\nspecies "p, q" = 2\n'
        '"p, q" -> 0, k = 0'
    )
    options = ["--t-end", "1", "--record", "X[a,b]", "--record", "p, q", "-o", "-"]
    out = command("simulate", "m.crn", *options)[1]
    assert out.splitlines()[:2] == ['run,time,"X[a,b]","p, q"', "0,0,1,2"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "sri.crn", "--t-end", "1"], "Did you mean 'sir.crn'"),
        ([*SIR, "--set", "beta"], "NAME=VALUE"),
        ([*SIR, "--set", "beta=0,5"], "'0,5' is not a number"),
        ([*SIR, "--set", "I=1", "--set", "I=2"], "twice"),
        ([*SIR, "--set", "betta=1"], "Did you mean 'beta'"),
        ([*SIR, "--record", "gama"], "Did you mean 'gamma'"),
        ([*SIR, "--method", "drect"], "direct"),
        ([*SIR, "--runs", "0"], "runs"),
        ([*SIR, "--seed", "-1"], "seed"),
        (["simulate", "sir.crn", "--t-end", "nan"], "t_end"),
        (["convert", "sir.crn", "./sir.crn"], "also the input"),
        (["convert", "sir.crn", "sir.doc"], ".crn"),
    ],
)
def test_bad_input_gets_one_message(command, words, message):
    status, out, err = command(*words)
    assert (status, out) == (2, "")
    assert err.startswith("error: ")
    assert err.count("\n") == 1
    assert message in err
    assert os.listdir() == ["sir.crn"]


@pytest.mark.parametrize("words", [[], ["simulat"], ["simulate", "sir.crn"], [*SIR, "--run", "2"]])
def test_bad_usage_has_status_2(command, words):
    status, out, err = command(*words)
    assert status == 2
    assert "Usage: crn" in out + err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "absent/out.csv"], "does not exist"),
        (["-o", "out.cvs"], "must end in .csv or .nc"),
        (["-o", "out.png"], "must end in .csv or .nc"),
        (["--plot", "-"], "must end in .png"),
        (["--plot", "."], "is a folder"),
        (["-o", "out.nc"], "pip install h5netcdf"),
    ],
)
def test_outputs_are_checked_before_the_run(command, monkeypatch, options, message):
    monkeypatch.delattr(crn, "simulate")
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    status, _, err = command(*SIR, *options)
    assert status == 2
    assert message in err


def test_a_failed_run_has_status_1_and_keeps_the_old_file(command):
    Path("m.crn").write_text("species X = 1000\ngrowth: 0 -> X, rate = exp(X)\n")
    Path("out.csv").write_text("old")
    status, _, err = command("simulate", "m.crn", "--t-end", "1", "-o", "out.csv")
    assert status == 1
    assert "growth" in err
    assert Path("out.csv").read_text() == "old"


def test_ctrl_c_keeps_finished_runs_and_every_old_file(command, monkeypatch):
    interrupt = KeyboardInterrupt()
    interrupt.result = crn.simulate(crn.load("sir.crn"), 20, points=3, runs=2, seed=5)

    def interrupted(*_, **__):
        raise interrupt

    monkeypatch.setattr(crn, "simulate", interrupted)
    for name in "out.csv", "out.partial.csv":
        Path(name).write_text("old")
    status, _, err = command(*SIR, "--runs", "9", "-o", "out.csv")
    assert status == 130
    assert re.search(r"2 of 9 runs .* --seed 5\. They are in out\.partial-2\.csv", err)
    assert Path("out.csv").read_text() == Path("out.partial.csv").read_text() == "old"
    assert len(Path("out.partial-2.csv").read_text().splitlines()) == 1 + 2 * 3

    interrupt.result = None
    status, _, err = command(*SIR, "-o", "new.csv")
    assert (status, list(Path().glob("new*"))) == (130, [])
    assert "nothing was written" in err


def test_a_real_interrupt_has_status_130():
    os.mkfifo("slow.crn")
    words = ["simulate", "slow.crn", "--t-end", "1e12"]
    with process(*words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        # Opening the pipe waits until the command is reading it.
        Path("slow.crn").write_text("species A = 100, B = 0\nA <-> B, k = 1, 1\n")
        child.send_signal(signal.SIGINT)
        _, err = child.communicate(timeout=60)
    assert child.returncode == 130
    assert err.startswith("Interrupted.")


def test_a_reader_that_leaves_early_causes_no_complaint():
    with process(*SIR, "--runs", "500", "--seed", "1", "-o", "-") as child:
        assert child.stdout.readline() == "run,time,S,I,R\n"
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == ("", 0)


@pytest.mark.parametrize("name", ["out.csv", "out.nc"])
def test_a_full_disk_leaves_the_old_file_whole(name):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    Path(name).write_text("old")
    with process(
        *SIR, "--runs", "2000", "--seed", "1", "-o", name, preexec_fn=limit_files
    ) as child:
        _, err = child.communicate()
    assert child.returncode == 1
    assert err == f"error: {name}: writing failed: file too large. The old file is unchanged.\n"
    assert Path(name).read_text() == "old"
    assert sorted(os.listdir()) == [name, "sir.crn"]


@pytest.mark.parametrize("flags", [["odes"], ["odes", "latex"], ["expand"], ["expand", "latex"]])
def test_show_prints_the_description(command, flags):
    text = crn.load("sir.crn").describe(**dict.fromkeys(flags, True))
    shown = command("show", "sir.crn", *(f"--{flag}" for flag in flags))
    assert shown == (0, text.rstrip("\n") + "\n", "")


def test_show_gives_whole_laws_but_keeps_a_family_on_one_line(command):
    out = command("show", "sir.crn")[1]
    assert "gamma = 0.1" in out
    assert "beta * S * I" in out
    Path("m.crn").write_text(
        "set s = 1..9\nspecies X[i] = 1 for i in s\nX[i] -> 0, k = 1 for i in s"
    )
    assert command("show", "m.crn")[1].count("->") == 1


def test_redirected_output_is_utf8_in_any_locale():
    Path("m.crn").write_text("species μ = 1\nμ -> 0, k = 1", "utf-8")
    with process(
        "show", "m.crn", env=os.environ | {"PYTHONIOENCODING": "ascii"}, text=False
    ) as child:
        assert "species μ = 1".encode() in child.communicate()[0]


def test_show_prints_the_code(command):
    assert command("show", "sir.crn", "--code")[1].strip() == crn.load("sir.crn").code().strip()


def test_convert_there_and_back(command):
    assert command("convert", "sir.crn", "sir.xml") == (0, "", "")
    assert command("convert", "sir.xml", "back.crn") == (0, "", "")
    first, second = (crn.simulate(crn.load(m), 50, method="ode") for m in ("sir.crn", "back.crn"))
    assert second["I"] == pytest.approx(first["I"], rel=1e-5)


def test_a_client_adds_its_own_arguments(capsys):
    @cli.simulate_command
    def decay(start: int, rate: Annotated[float, typer.Option()] = 1) -> crn.Network:
        warnings.warn("assumed something", stacklevel=1)
        return crn.parse(f"species X = {start}\nX -> 0, k = {rate}")

    words = ["decay", "8", "--rate", "0", "--t-end", "1", "--points", "2", "--seed", "1", "-o", "-"]
    assert cli.run("client", "A client.", {"decay": decay}, words) == 0
    assert capsys.readouterr() == ("run,time,X\n0,0,8\n0,1,8\n", "warning: assumed something\n")


def test_a_client_may_keep_only_observables_and_never_overwrites_its_input(capsys):
    def load(model: str) -> crn.Network:
        return crn.parse(Path(model).read_text())

    def run(*words):
        commands = {"go": cli.simulate_command(load, observables_only=True)}
        return cli.run("client", "", commands, ["go", "m.csv", "--t-end", "1", *words])

    Path("m.csv").write_text("species X = 1\nobservable Y = 2 * X\nX -> 0, k = 1")
    assert run("-o", "-") == 0
    assert capsys.readouterr().out.startswith("run,time,Y\n")
    assert run("-o", "m.csv") == 2
    assert "also the input" in capsys.readouterr().err
