import contextlib
import http.server
import io
import json
import socket
import threading

import pytest
from matplotlib.image import imsave

from agent.demo.flight import MISSION
from testbed.browser import Dashboard, Operator, chromium
from testbed.fleet import Crowd
from testbed.processes import Mosquitto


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


class Tiles(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        image = io.BytesIO()
        imsave(image, [[[0.0, 0.6, 0.0]]], format="png")
        self.send_response(200)
        self.end_headers()
        self.wfile.write(image.getvalue())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        tiles.asked = []
        threading.Thread(target=tiles.serve_forever, args=[0.05], daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"
        broker = Mosquitto(folder)
        web = Dashboard(folder, broker.url, f"--tiles={address}", "--tiles-credit=Test tiles")
        yield broker, web, tiles.asked, address
        web.kill()
        broker.kill()
        tiles.shutdown()


@pytest.fixture
def crowd(field):
    with contextlib.closing(Crowd(field[0].port, 3)) as drones:
        yield drones


@pytest.fixture
def watch(field, crowd, visit):
    """Opens a page that watches the first of the crowd."""

    def open_page(screen="desktop", *, tiles=False):
        # With no graphics card, drawing them takes seconds.
        choice = [] if tiles else [{"name": f"tiles {field[3]}", "value": "false"}]
        stored = {"origins": [{"origin": field[1].url, "localStorage": choice}]}
        operator = visit(field[1].url, screen, storage_state=stored)
        operator.sees("#picker", "+2")
        operator.press("drone-")
        operator.page.get_by_role("dialog").get_by_role("button", name="drone-1").first.click()
        operator.sees("#state", "Flying")
        operator.page.locator("#sheet").wait_for(state="hidden")
        return operator

    return open_page


@pytest.fixture
def operator(watch):
    return watch()


@pytest.fixture
def edit(lone_dashboard, visit):
    """Opens the editor with a mission, or with the starter of that name."""

    def begin(mission=None, screen="desktop"):
        operator = visit(f"{lone_dashboard.url}/#design", screen)
        operator.planned()
        if isinstance(mission, str):
            operator.new_mission(mission)
        else:
            operator.open_mission(mission or json.loads(MISSION.read_bytes()))
        return operator

    return begin
