# MOVED
from hpcdro.inputs.instance_json import TRACE as TRACE
from hpcdro.inputs.instance_json import instance_in as instance_in
from hpcdro.inputs.instance_json import recorded_instance as recorded_instance

__all__ = ["TRACE", "instance_in", "recorded_instance"]
