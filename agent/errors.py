"""The failure of a set-up, as opposed to that of a request or a flight."""


class SetupError(Exception):
    """A setting, a port, a folder or a broker is unusable. The message names the remedy."""
