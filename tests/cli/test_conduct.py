import subprocess
import sys


def test_the_commands_load_without_the_planners():
    """So that `skyrail stop` starts at once."""
    code = "import sys, agent.cli.main; print({'numpy', 'planners'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_an_error_holds_nothing_that_a_terminal_would_obey(skyrail):
    assert skyrail("convert", "a\x1b[2J.json") == (1, "", "error: a?[2J.json: no such file\n")


def test_several_flights_are_refused_for_a_review_before_anything_is_written(skyrail, tmp_path):
    status, _, error = skyrail("flights", "3,4", "--photos", "out", "--json", "--state-dir", ".")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "take one flight" in error
