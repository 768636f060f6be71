"""MQTT messages and connections, for the daemon and its clients alike."""
