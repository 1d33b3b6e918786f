"""Run the named checks, or all four, from .venvs/lint. `make lint` and the pre-commit hooks both come here."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venvs" / "lint"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
CHECKS = {
    "ruff-check": ["ruff", "check", "."],
    "ruff-format": ["ruff", "format", "--check", "."],
    "mypy": ["mypy"],
    "import-linter": ["lint-imports"],
}


def run(program: str, *arguments: str) -> int:
    """Run a program of the environment, or one at an absolute path, and return its exit status."""
    return subprocess.run([PROGRAMS / program, *arguments], cwd=ROOT, check=False).returncode


def install() -> None:
    """Build the environment, unless it is newer than pyproject.toml."""
    ready = ENVIRONMENT / ".ready"
    if ready.exists() and ready.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime:
        return
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    uv = os.environ.get("UV")
    installer = (
        (uv, "pip", "install", "--python", str(ENVIRONMENT)) if uv else ("python", "-m", "pip", "install")
    )
    if run(*installer, "--quiet", "--editable", ".[lint]"):
        sys.exit(f"Could not install the lint extra into {ENVIRONMENT}.")
    ready.touch()


if __name__ == "__main__":
    names = sys.argv[1:] or list(CHECKS)
    if not set(names) <= set(CHECKS):
        sys.exit(f"The checks are {', '.join(CHECKS)}.")
    install()
    if failed := [name for name in names if run(*CHECKS[name])]:
        sys.exit(f"Failed: {', '.join(failed)}")
