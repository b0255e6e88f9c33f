"""From LLVM's text to machine code, which is kept on disk.

A file is named by a digest of the text and of the processor, so none can be stale.
"""

import ctypes
import functools
import hashlib
import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from mesa_swap.translation.arithmetic import numpy_symbol
from mesa_swap.utilities.files import writing

KEPT_FILES = 200
_turn = threading.Lock()


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "mesa_swap_rules")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mesa_swap")


@functools.cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    triple, name, features = _processor()
    relocation = "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def parse(text: str) -> Any:
    module = llvm.parse_assembly(text, llvm.create_context())
    module.verify()
    return module


def compile_to_object(text: str) -> bytes:
    target, module = _target(), parse(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)
    return target.emit_object(module)


def _object_for(text: str) -> bytes:
    """A full disk or a spoilt file costs a compilation, and nothing more."""
    name = hashlib.sha256(repr((text, _processor(), llvmlite.__version__)).encode()).hexdigest()
    with suppress(OSError, RuntimeError):
        stored = (path := cache_folder() / f"{name}.code").read_bytes()
        if hashlib.sha256(name.encode() + stored[32:]).digest() == stored[:32]:
            with suppress(OSError):
                path.touch()
            return stored[32:]
    made = compile_to_object(text)
    with suppress(OSError, RuntimeError):
        with writing(cache_folder() / f"{name}.code", overwrite=True, durable=False) as path:
            path.write_bytes(hashlib.sha256(name.encode() + made).digest() + made)
        for old in sorted(cache_folder().glob("[!.]*.code"), key=os.path.getmtime)[:-KEPT_FILES]:
            old.unlink()
    return made


@functools.lru_cache(maxsize=32)
def load(text: str) -> Any:
    """The function `run` of this text. It keeps the interpreter's lock, as the other kernels do."""
    with _turn:
        made = _object_for(text)
        for name in re.findall(r"declare \w+ @(random_\w+)", text):
            llvm.add_symbol(name, numpy_symbol(name))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        engine.add_object_file(llvm.ObjectFileRef.from_data(made))
        engine.finalize_object()
        run: Any = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(
            engine.get_function_address("run")
        )
    run.engine = engine  # It owns the memory.
    return run
