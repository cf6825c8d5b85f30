# MOVED
from hpcdro.inputs.variants import sample_fitting_scenarios as sample_fitting_scenarios
from hpcdro.inputs.variants import sample_scenarios as sample_scenarios

__all__ = ["sample_fitting_scenarios", "sample_scenarios"]
