import contextlib
import socket

import pytest

from tests.browser import Dashboard, Operator, chromium


@pytest.fixture(scope="session")
def no_broker():
    """A port that is ours, and refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def lone_dashboard(tmp_path_factory, no_broker):
    """With no broker and no drone."""
    with contextlib.closing(Dashboard(tmp_path_factory.mktemp("lone"), no_broker)) as dashboard:
        yield dashboard


@pytest.fixture
def visit(browser):
    """Opens pages, and fails the test if one had a console error or reached for the internet."""
    operators = []

    def open_page(url, screen="desktop", **options):
        operators.append(Operator(browser, url, screen, **options))
        return operators[-1]

    yield open_page
    complaints = [each for operator in operators for each in operator.complaints]
    for operator in operators:
        operator.close()
    assert not complaints
