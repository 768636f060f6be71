from agent import __version__
from testbed.processes import skyrail


def test_version():
    assert skyrail("--version").stdout == f"skyrail {__version__}\n"


def test_compile_names_the_nearest_kind():
    result = skyrail("compile", "rase")
    assert result.returncode == 2
    assert "race" in result.stderr
