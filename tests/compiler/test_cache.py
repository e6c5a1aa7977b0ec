"""What is compiled when, and a cache that is damaged or cannot be written."""

import os
import subprocess
import sys

import pytest
from support.distributions import EXACT_METHODS

import crn
from crn._jit import jit

SCRIPT = """
import crn
net = crn.parse("species X = 50\\nX -> 0, k = 1\\n0 -> X, rate = 9 / (1 + X)")
print(crn.simulate(net, 2, seed=1, points=5)["X"].tolist())
"""


def simulate_afresh(cache, **variables):
    environment = {**os.environ, "CRN_CACHE_DIR": str(cache), **variables}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


def test_a_cache_is_reused_and_never_trusted(tmp_path):
    expected = simulate_afresh(tmp_path)
    files = sorted(tmp_path.iterdir())
    alias, first, second = sorted(files, key=lambda file: file.stat().st_size)
    stamps = [file.stat().st_mtime_ns for file in files]
    assert simulate_afresh(tmp_path) == expected
    assert [file.stat().st_mtime_ns for file in sorted(tmp_path.iterdir())] == stamps

    whole = first.read_bytes()
    second.write_bytes(whole)  # sound, but of other code
    first.write_bytes(whole[:-40] + bytes(40))
    assert simulate_afresh(tmp_path) == expected
    assert first.read_bytes() == whole

    alias.write_bytes(whole)
    assert simulate_afresh(tmp_path) == expected

    assert simulate_afresh(first / "cannot-exist") == expected


def test_another_processor_or_compiler_gets_its_own_code(tmp_path, monkeypatch):
    monkeypatch.setenv("CRN_CACHE_DIR", str(tmp_path))
    source = f"; {tmp_path.name}\ndefine void @nothing() {{ ret void }}"
    jit.load(source)
    monkeypatch.setattr(jit, "host", lambda: jit.Target("generic", "", 2))
    jit.load(source)
    monkeypatch.setattr(jit.llvmlite, "__version__", "another")
    jit.load(source)
    assert len(list(tmp_path.iterdir())) == 3


def test_an_unknown_processor_is_refused(monkeypatch):
    monkeypatch.setenv("CRN_CPU", "abacus")
    with pytest.raises(crn.ModelError, match="CRN_CPU is 'abacus'"):
        crn.simulate(crn.parse("species X = 1"), 1)


@pytest.mark.parametrize("method", ["auto", *EXACT_METHODS])
def test_new_values_and_index_data_compile_nothing(method):
    flat = "species X = 9\nparameter k = 2\n2 X -> 0, k = k"
    family = """
        set links(2), nodes
        species X[i] = 5 for i in nodes
        let pull[j] = sum(0.5 * X[i] for (i, j) in links) for j in nodes
        X[i] -> X[j], k = 1 / (1 + pull[j]) for (i, j) in links
    """

    def simulate(size):
        crn.simulate(crn.parse(flat), 1, method=method, values={"k": size, "X": 3 * size})
        links = [(i, (i * i + 1) % size) for i in range(size)]
        crn.simulate(crn.parse(family, {"nodes": range(size), "links": links}), 1, method=method)
        return set(jit._loaded)

    # Only `direct`, by name, writes out a small family.
    sizes = (100, 65, 300) if method == "direct" else (2, 1, 300)
    assert simulate(sizes[0]) == simulate(sizes[1]) == simulate(sizes[2])


def test_no_name_reaches_generated_code():
    net = crn.parse(
        'species "call @abort" = 1\nparameter zebra = 2\n'
        '"okapi\\n okapi": "call @abort" -> 0, k = zebra'
    )
    code = "\n".join(line.partition(";")[0] for line in net.code().splitlines())  # no comments
    assert "fmul" in code and not any(word in code for word in ("abort", "zebra", "okapi"))
