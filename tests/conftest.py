import gc
import os
import signal
import sys

import pytest
from hypothesis import settings

from mesa_swap.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["MESA_SWAP_QUIET"] = "1"  # What a test prints must not depend on the caches.
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector from searching all that was imported, again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def translated_code_goes_to_a_temporary_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp().parent / "cache"))
        yield


@pytest.fixture(params=["python", "translated", "direct", "rejection_free"])
def engine(request):
    return request.param


@pytest.fixture(params=["square", "hexagonal"])
def lattice(request):
    return request.param


@pytest.fixture
def mesa_swap(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder. Return its output, or its message if it `fails`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MESA_SWAP_TRACEBACK", raising=False)

    def run(*words, fails=False):
        monkeypatch.setattr(sys, "argv", ["mesa-swap", *words[0].split(), *map(str, words[1:])])
        with pytest.raises(SystemExit) as ended:
            main()
        assert bool(ended.value.code) == fails, ended.value.code
        return str(ended.value.code) if fails else capsys.readouterr().out

    return run
