"""A daemon, a simulator and shipped brokers, with a radio at one of the places where one can be."""

import contextlib

from agent.client import Drone
from testbed.brokers import ShippedBroker
from testbed.processes import DRONE, Daemon, Sim
from testbed.radio import Radio

# Between the daemon and a broker on the ground; between a broker on board and the client; and on
# the bridge from a broker on board to the fleet's.
PLACES = ("daemon", "client", "bridge")


class Field(contextlib.ExitStack):
    """`broker` is the one that the client uses, at `url`, with the login `pilot`."""

    def __init__(self, folder, place, *, kbit, delay, **settings):
        super().__init__()
        with contextlib.ExitStack() as unfinished:
            unfinished.callback(self.close)
            logins = {DRONE: "drone", "pilot": "operator"}
            self.broker = on_board = self.enter_context(ShippedBroker(folder / "broker", **logins))
            way = "tls" if place == "bridge" else "plain"
            self.radio = self.enter_context(Radio(self.broker.port(way), kbit=kbit, delay=delay))
            if place == "bridge":
                on_board = ShippedBroker(folder / "on board", **logins)
                on_board.join(self.broker, DRONE, self.radio.port)
                self.enter_context(on_board)
            self.url = self.radio.url if place == "client" else self.broker.url("plain")
            self.sim = Sim(folder)
            self.callback(self.sim.kill)
            settings |= on_board.settings("plain", DRONE)
            address = settings.pop("broker")
            self.daemon = Daemon(
                folder, self.sim.url, self.radio.url if place == "daemon" else address, **settings
            )
            self.callback(self.daemon.kill)
            unfinished.pop_all()

    def drone(self, **options):
        login = {"user": "pilot", "password_file": self.broker.password_file("pilot")}
        return Drone(self.url, DRONE, **login, **options)

    @property
    def flags(self):
        return [*self.broker.flags("plain", "pilot"), f"--broker={self.url}", f"--id={DRONE}"]
