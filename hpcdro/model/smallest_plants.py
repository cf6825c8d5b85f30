# MOVED
from hpcdro.model.growth import is_default as is_default
from hpcdro.model.growth import smallest_plants as smallest_plants
from hpcdro.model.growth import with_default_following as with_default_following

__all__ = ["is_default", "smallest_plants", "with_default_following"]
