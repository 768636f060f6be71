"""The daemon without its I/O: MAVLink and requests in, MAVLink, reports and records out."""
