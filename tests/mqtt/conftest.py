import contextlib

import pytest

from testbed.processes import Mosquitto, Phone


@pytest.fixture
def serve(tmp_path):
    """Starts Mosquitto with these further settings, and gives it with a phone."""
    with contextlib.ExitStack() as running:

        def start(*settings):
            broker = Mosquitto(tmp_path, *settings)
            running.callback(broker.kill)
            return broker, running.enter_context(contextlib.closing(Phone(broker.port)))

        yield start
