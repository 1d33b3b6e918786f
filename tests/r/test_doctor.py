"""Finding R on Windows, with a registry and programs that stand in for the true ones."""

import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdld.r import doctor

KEY = r"Software\R-core\R"


def open_key(parent, name):
    if name not in parent:
        raise FileNotFoundError
    return nullcontext(parent[name])


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """Return a function that installs versions of R, and says what the doctor then finds."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "on-path/bin"))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(doctor, "sys", SimpleNamespace(platform="win32", executable="python"))
    monkeypatch.setattr(doctor, "_run", lambda *command: ("ltmle" not in command[-1], "4"))

    def hive(versions):
        return {KEY: {name: {"InstallPath": name} for name in versions}} if versions else {}

    def examine(user=(), machine=(), others=(), folder="bin"):
        for name in (*user, *machine, *others):
            Path(name, folder).mkdir(parents=True)
            Path(name, folder, "Rscript.exe" if sys.platform == "win32" else "Rscript").touch(0o755)
        registry = SimpleNamespace(
            HKEY_CURRENT_USER=hive(user),
            HKEY_LOCAL_MACHINE=hive(machine),
            OpenKeyEx=open_key,
            QueryInfoKey=lambda key: (len(key), 0, 0),
            EnumKey=lambda key, place: list(key)[place],
            QueryValueEx=lambda key, name: (key[name], 1),
        )
        monkeypatch.setitem(sys.modules, "winreg", registry)
        return {each.piece: each for each in doctor.diagnose()}

    return examine


@pytest.mark.parametrize(
    ("installed", "home", "found"),
    [
        ({"machine": ["4.9.1", "4.10.0", "4.2.0", "5.0.0 Pre-release"]}, None, "4.10.0/bin"),
        ({"machine": ["4.1.3"], "folder": "bin/x64"}, None, "4.1.3/bin/x64"),
        ({"user": ["4.2.0"], "machine": ["4.4.0"]}, None, "4.2.0/bin"),
        ({"user": ["4.2.0"], "others": ["on-path"]}, None, "on-path/bin"),
        ({"user": ["4.2.0"], "others": ["on-path", "named"]}, "named", "named/bin"),
        ({"user": ["4.2.0"]}, "", "4.2.0/bin"),
    ],
)
def test_r_is_looked_for_in_the_order_of_rpy2(windows, monkeypatch, installed, home, found):
    if home is not None:
        monkeypatch.setenv("R_HOME", home)
    pieces = windows(**installed)
    rscript = str(Path(found, "Rscript"))
    assert pieces["R"].remedy is None
    assert rscript in pieces["R"].state
    assert pieces["ltmle"].remedy.startswith("& ")
    assert rscript in pieces["ltmle"].remedy


def test_without_r_the_remedy_is_for_windows(windows):
    assert windows()["R"] == doctor.Requirement("R", "not found", "winget install RProject.R")
