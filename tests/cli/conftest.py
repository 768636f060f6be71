import sys

import pytest

from agent.cli.main import main


@pytest.fixture
def skyrail(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder, and gives its status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["skyrail", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run
