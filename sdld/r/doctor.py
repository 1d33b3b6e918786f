"""Finding out which piece of the bridge is missing. Every probe runs in its own process, as it may crash."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path

_INSTALL_R = {
    "darwin": "brew install r",
    "win32": "winget install RProject.R",
    "linux": "sudo apt-get install r-base-core r-base-dev  # or your distribution's R",
}
_PROBE = (
    "from rpy2 import rinterface; rinterface.initr(); print(rinterface.evalr('format(getRversion())')[0])"
)
_LTMLE = "library(ltmle); cat(packageDescription('ltmle')$Version)"
_INSTALL_LTMLE = "\"install.packages('ltmle', repos = 'https://cloud.r-project.org')\""


@dataclass(frozen=True)
class Requirement:
    """The state of one piece, and the command that mends it if it is not in order."""

    piece: str
    state: str
    remedy: str | None = None


def diagnose() -> list[Requirement]:
    """Examine R, rpy2 and ltmle."""
    rscript = find_rscript()
    has_r, version = _run(rscript, "-e", "cat(format(getRversion()))") if rscript else (False, "not found")
    install_r = _INSTALL_R.get(sys.platform, _INSTALL_R["linux"])
    if not rscript and os.environ.get("R_HOME"):
        version = f"not found in R_HOME ({os.environ['R_HOME']})"
        install_r = "Remove-Item Env:R_HOME" if sys.platform == "win32" else "unset R_HOME"
    has_ltmle, ltmle = _run(rscript, "-e", _LTMLE) if rscript and has_r else (False, "")
    return [
        Requirement("R", f"{version} ({rscript})") if has_r else Requirement("R", version, install_r),
        _rpy2(has_r),
        Requirement("ltmle", ltmle)
        if has_ltmle
        else Requirement(
            "ltmle",
            "not installed in R" if has_r else "needs R first",
            f"{_as_typed(rscript) if rscript else 'Rscript'} -e {_INSTALL_LTMLE}",
        ),
    ]


def find_rscript() -> str | None:
    """Find R where rpy2 looks for it, even if rpy2 is not installed.

    That is in R_HOME if it is set; else on the PATH, which R's Windows installer leaves alone; then the registry.
    """
    home = os.environ.get("R_HOME")
    if not home:
        if on_path := shutil.which("Rscript"):
            return on_path
        home = _registered_home() if sys.platform == "win32" else None
    if not home:
        return None
    return shutil.which("Rscript", path=os.pathsep.join(str(Path(home, part)) for part in ("bin/x64", "bin")))


def _registered_home() -> str | None:
    """Return the folder of the latest R installed for this user, or else for the machine."""
    registry = import_module("winreg")
    for hive in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        with suppress(OSError), registry.OpenKeyEx(hive, r"Software\R-core\R") as key:
            names = [registry.EnumKey(key, place) for place in range(registry.QueryInfoKey(key)[0])]
            if versions := [name for name in names if re.fullmatch(r"\d+(\.\d+)*", name)]:
                latest = max(versions, key=lambda name: [int(part) for part in name.split(".")])
                with registry.OpenKeyEx(key, latest) as entry:
                    home = registry.QueryValueEx(entry, "InstallPath")[0]
                return home or registry.QueryValueEx(key, "InstallPath")[0]
    return None


def _rpy2(has_r: bool) -> Requirement:
    pins = [
        line.partition(";")[0].strip() for line in metadata.requires("sdld") or [] if line.startswith("rpy2")
    ]
    pip = _as_typed(sys.executable, "-m", "pip", "install", *pins)
    installed = {}
    for name in ("rpy2", "rpy2-rinterface"):
        with suppress(metadata.PackageNotFoundError):
            installed[name] = metadata.version(name)
    if not installed:
        return Requirement("rpy2", "not installed", pip)
    described = ", ".join(f"{name} {version}" for name, version in installed.items())
    if not has_r:
        return Requirement("rpy2", f"{described}, but it needs R first")
    works, said = _run(sys.executable, "-c", _PROBE)
    if works:
        return Requirement("rpy2", f"{described}; starts R {said}")
    return Requirement(
        "rpy2", f"{described} cannot start this R: {said}", f"{pip} --force-reinstall --no-cache-dir"
    )


def _as_typed(*command: str) -> str:
    """Return a command as it is typed. PowerShell takes a quoted path for text, unless told to run it."""
    return ("& " if sys.platform == "win32" else "") + shlex.join(command)


def _run(*command: str) -> tuple[bool, str]:
    """Return whether a command succeeded, and the last line it printed."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=60, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else f"exit status {done.returncode}"
