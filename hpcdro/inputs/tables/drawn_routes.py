# MOVED
from hpcdro.inputs.tables.pipeline_routes import drawn_routes as drawn_routes

__all__ = ["drawn_routes"]
