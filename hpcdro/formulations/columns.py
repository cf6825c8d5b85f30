# MOVED
from hpcdro.formulations.scaling import Columns as Columns
from hpcdro.formulations.scaling import plants_apart as plants_apart

__all__ = ["Columns", "plants_apart"]
