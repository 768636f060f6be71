"""New code imports these from `planners`."""

from planners.vehicle.description import Vehicle, load_vehicle

__all__ = ["Vehicle", "load_vehicle"]
