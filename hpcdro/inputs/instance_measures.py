# MOVED
from hpcdro.inputs.measures import InstanceMeasures as InstanceMeasures

__all__ = ["InstanceMeasures"]
