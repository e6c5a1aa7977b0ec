"""Turns LLVM text into callable machine code, through llvmlite and the disk cache."""

import ctypes
import hashlib
import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import llvmlite
import llvmlite.binding as llvm

from crn._errors import ModelError
from crn._forks import compiling
from crn._jit import code_cache

# CRN_CPU restricts code to one of these levels, each named with the feature that it needs.
_LEVELS = {"x86-64": "sse2", "x86-64-v2": "sse4.2", "x86-64-v3": "avx2", "x86-64-v4": "avx512dq"}
# How many libraries of each kind stay loaded, for networks that are yet to come.
KEPT = 32


class Target(NamedTuple):
    cpu: str
    features: str
    lanes: int  # doubles in the widest vector register


class Address(int):
    """A function's address, which keeps its machine code loaded."""

    engine: llvm.ExecutionEngine


class Library:
    """Loaded machine code. It is freed once nothing holds it, or an address or function from it."""

    def __init__(self, machine_code: bytes, target: Target) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(target))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._functions: dict[str, Callable[..., Any]] = {}
        self._addresses: dict[str, Address] = {}

    def address(self, name: str) -> Any:
        """The address of a function, which a record's field of a `Callable` type can hold."""
        if name not in self._addresses:
            address = Address(self._engine.get_function_address(name))
            address.engine, self._addresses[name] = self._engine, address
        return self._addresses[name]

    def function(self, name: str, parameters: int) -> Callable[..., Any]:
        """A function of addresses and integers, with no result. A call releases the GIL."""
        if name not in self._functions:
            prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * parameters)
            function = prototype(self.address(name))
            vars(function)["engine"], self._functions[name] = self._engine, function
        return self._functions[name]


_loaded: WeakValueDictionary[str, Library] = WeakValueDictionary()


def host() -> Target:
    return _target(os.environ.get("CRN_CPU", ""))


@cache
def _target(level: str) -> Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every system
        return Target("generic", "", 2)
    if not level:
        lanes = 8 if features.get("avx512dq") else 4 if features.get("avx2") else 2
        return Target(llvm.get_host_cpu_name(), features.flatten(), lanes)
    usable = [name for name, feature in _LEVELS.items() if features.get(feature)]
    if level not in usable:
        raise ModelError(
            f"CRN_CPU is '{level}', which this processor cannot run. "
            f"Unset it{', or choose from ' if usable else ''}{', '.join(usable)}."
        )
    return Target(level, "", {"x86-64-v4": 8, "x86-64-v3": 4}.get(level, 2))


def load(source: str, optimise: bool = True) -> Library:
    """Compile, unless this very text was compiled for this very processor before."""
    key, target = _key(optimise, source), host()
    with compiling:
        if (library := _loaded.get(key)) is None:
            machine_code = code_cache.read(key)
            if machine_code is None:
                machine_code = _compile(source, target, optimise)
                code_cache.write(key, machine_code)
            _loaded[key] = library = Library(machine_code, target)
        return library


def load_fixed(name: str, write: Callable[[], str]) -> Library:
    """The same for a text that follows from its name and from crn's own files.

    While those are unchanged, the cache finds the code without the text being written.
    """
    alias = _key(name, _installation)
    key = (code_cache.read(alias) or b"").decode()
    with compiling:
        library = _loaded.get(key)
        if key and library is None and (machine_code := code_cache.read(key)):
            _loaded[key] = library = Library(machine_code, host())
    if library:
        return library
    library = load(source := write())
    if _installation and _installation == _stamp_of_files():
        code_cache.write(alias, _key(True, source).encode())
    return library


def _key(*details: object) -> str:
    identity = (llvmlite.__version__, llvm.get_process_triple(), host(), *details)
    return hashlib.sha256(repr(identity).encode()).hexdigest()


def _stamp_of_files() -> list[tuple[str, int, int]]:
    folders = os.walk(os.path.dirname(os.path.dirname(__file__)))
    paths = [os.path.join(at, name) for at, _, names in folders for name in names]
    sources = {path: os.stat(path) for path in sorted(paths) if path.endswith(".py")}
    return [(path, status.st_size, status.st_mtime_ns) for path, status in sources.items()]


_installation = _stamp_of_files()


def _machine(target: Target, optimise: bool = True) -> llvm.TargetMachine:
    triple = llvm.get_process_triple()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=target.cpu,
        features=target.features,
        opt=2 if optimise else 0,
        reloc="static" if triple.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def _compile(source: str, target: Target, optimise: bool) -> bytes:
    machine = _machine(target, optimise)
    # LLVM's shared context would keep the module's types and constants for ever.
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    if optimise:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        # Our vectors are explicit and our loops are short, so these only cost time.
        options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
        passes = llvm.create_pass_builder(machine, options)
        manager = passes.getModulePassManager()
        manager.run(module, passes)
        # llvmlite's own `close` fails to free it.
        llvm.newpassmanagers.NewPassManager._dispose(manager)
        manager.detach()
    with module:  # it must go before its context
        return machine.emit_object(module)
