# MOVED
from hpcdro.analysis.evaluation import Comparison as Comparison
from hpcdro.analysis.evaluation import Difference as Difference
from hpcdro.analysis.evaluation import compare as compare
from hpcdro.analysis.evaluation import comparison_document as comparison_document

__all__ = ["Comparison", "Difference", "compare", "comparison_document"]
