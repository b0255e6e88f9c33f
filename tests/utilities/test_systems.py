"""What differs on Windows and macOS, through mocks."""

import ctypes
import shlex
import subprocess
import sys
import tomllib
import types
from pathlib import Path, PureWindowsPath

import pytest
import typer
from packaging.requirements import Requirement

from mesa_swap import sweep
from mesa_swap.cli.output import resumable
from mesa_swap.inspection import origins
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import forking, workers
from mesa_swap.utilities import files, memory, shell
from tests.helpers.paths import ROOT

pytestmark = pytest.mark.once


@pytest.fixture
def pretend(monkeypatch):
    """A way to make one module, and no other, take itself to be on another system."""

    def pretend(module, platform):
        monkeypatch.setattr(module, "sys", types.SimpleNamespace(platform=platform))

    return pretend


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("--rho=0.5", "--rho=0.5"),
        (r"results\mixing", r"results\mixing"),
        (r"C:\My runs\µm.py", r'"C:\My runs\µm.py"'),
        ("C:\\My runs\\", '"C:\\My runs\\\\"'),
        ("rho=0,0.5", '"rho=0,0.5"'),
        ("R&D", '"R&D"'),
        ("Ann's", '"Ann\'s"'),
        ('{"bias": 1}', '"{""bias"": 1}"'),
        ("%TEMP%", "^%TEMP^%"),
        ("", '""'),
    ],
)
def test_a_word_is_quoted_for_the_shell_in_use(pretend, word, typed):
    pretend(shell, "win32")
    assert shell.quoted(word) == typed
    pretend(shell, "darwin")
    assert shlex.split(shell.quoted(word)) == [word]


@pytest.mark.skipif(sys.platform != "win32", reason="It needs cmd.exe.")
def test_cmd_reads_the_words_back():
    words = ["C:\\My runs\\", "R&D", '{"bias": 1}', "%TEMP%", "rho=0,0.5", ""]
    program = [sys.executable, "-c", "import sys; print(sys.argv[1:])"]
    printed = subprocess.check_output(shell.command_line(program + words), shell=True, text=True)
    assert printed.strip() == repr(words)


def test_the_hint_for_resuming_suits_cmd(pretend, monkeypatch, tmp_path, capsys):
    pretend(shell, "win32")
    monkeypatch.setattr(sys, "argv", ["mesa-swap", "run", "my scratch.toml"])
    (tmp_path / "parts" / "a").mkdir(parents=True)
    (tmp_path / "parts" / "a" / "0.npz").touch()
    with pytest.raises(typer.Exit), resumable(tmp_path, PureWindowsPath("results/mixing")):
        raise KeyboardInterrupt
    hint = capsys.readouterr().err.splitlines()[-1].strip()
    assert hint == r'mesa-swap run "my scratch.toml" --out results\mixing'


def test_wildcards_are_worked_out_on_windows_only(pretend, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].csv", "a[1].csv", "a1.csv"):
        Path(name).touch()
    words = ["tracks", "*[1].csv", "--unit", "*.none"]
    pretend(shell, "win32")
    assert shell.expanded(words) == ["tracks", "a[1].csv", "b[1].csv", "--unit", "*.none"]
    pretend(shell, "linux")
    assert shell.expanded(words) == words


def test_windows_waits_for_an_open_file_and_then_names_it(pretend, monkeypatch, tmp_path):
    path = tmp_path / "summary.csv"
    replace = Path.replace
    refusals = 3

    def replace_unless_open(temporary, target):
        nonlocal refusals
        refusals -= 1
        if refusals >= 0:
            raise PermissionError("Access is denied")
        replace(temporary, target)

    def write(content):
        with files.writing(path, overwrite=True) as temporary:
            temporary.write_bytes(content)

    pretend(files, "win32")
    monkeypatch.setattr(files, "time", types.SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(Path, "replace", replace_unless_open)
    write(b"first")
    refusals = 1000
    with pytest.raises(PermissionError, match=r"Close any program.*summary\.csv"):
        write(b"second")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]


def test_a_folder_with_only_what_a_file_manager_left_is_empty(tmp_path):
    for name in ("desktop.ini", ".DS_Store"):
        (tmp_path / name).touch()
    assert sweep(MixingModel, {}, fixed={"width": 5}, until=1, out=tmp_path).completed.all()


def test_windows_is_asked_for_its_memory(pretend, monkeypatch):
    def fill_in(pointer):
        assert pointer.contents.length == 64
        pointer.contents.total_physical = 2**33

    kernel32 = types.SimpleNamespace(GlobalMemoryStatusEx=fill_in)
    monkeypatch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
    pretend(memory, "win32")
    assert memory._physical_memory() == 2**33


def test_a_worker_on_windows_ends_with_its_parent(pretend, monkeypatch):
    calls = []
    windows = types.SimpleNamespace(
        SYNCHRONIZE=1,
        INFINITE=-1,
        OpenProcess=lambda access, inherit, process: f"handle of {process}",
        WaitForSingleObject=lambda handle, timeout: calls.append(handle),
    )
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(workers, "os", types.SimpleNamespace(_exit=calls.append))
    pretend(workers, "win32")
    workers._end_with(7)
    assert calls == ["handle of 7", 1]


@pytest.mark.parametrize(
    ("file", "origin"),
    [
        (r"c:\python\lib\json\decoder.py", origins.FOREIGN),
        (r"D:\env\Lib\site-packages\tool\tool.py", origins.FOREIGN),
        (r"D:\work\fast.pyd", origins.FOREIGN),
        (r"C:\Python\Library of mine\rules.py", origins.USERS),
        (r"D:\my-packages\rules.py", origins.USERS),
    ],
)
def test_the_users_files_are_told_from_installed_ones(monkeypatch, file, origin):
    monkeypatch.setattr(origins, "PurePath", PureWindowsPath)
    paths = types.SimpleNamespace(get_path=lambda name: r"C:\Python\Lib")
    monkeypatch.setattr(origins, "sysconfig", paths)
    assert origins.origin_of({"__name__": "tool", "__file__": file}) == origin


@pytest.mark.parametrize(
    ("platform", "machine", "held_back"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
def test_only_intel_macs_keep_to_the_last_wheels_for_them(platform, machine, held_back):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    requirements = [Requirement(line) for line in project["project"]["dependencies"]]
    system = {"sys_platform": platform, "platform_machine": machine}
    in_force = [each for each in requirements if not each.marker or each.marker.evaluate(system)]

    def allows(name, version):
        return all(version in each.specifier for each in in_force if each.name == name)

    assert allows("llvmlite", "0.45.1")
    assert allows("numba", "0.62.1")
    assert allows("llvmlite", "0.46.0") == allows("numba", "0.63.0") == (not held_back)


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_workers_are_forked_on_linux_only(pretend, platform):
    pretend(forking, platform)
    assert not forking.is_safe()
