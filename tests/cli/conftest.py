import sys
import warnings
from types import SimpleNamespace

import pytest

from sdld.cli.app import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run the command in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdld", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:  # noqa: PT012
            warnings.simplefilter("default")
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=" ".join(err.split()))

    return run
