"""The flight service: daemon, simulator and ground clients."""

__version__ = "0.1.0"
