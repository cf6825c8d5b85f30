# MOVED
from hpcdro.inputs.text_files import array_of as array_of
from hpcdro.inputs.text_files import parse_json as parse_json

__all__ = ["array_of", "parse_json"]
