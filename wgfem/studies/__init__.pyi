from .case import Case
from .distributions import Normal, Uniform
from .result import Study
from .run import study

__all__ = ["Case", "Normal", "Study", "Uniform", "study"]
