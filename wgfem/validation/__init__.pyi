from .noise import NoiseStudy, noise_study
from .result import Validation
from .run import validate
from .scores import Score
from .standard import standards

__all__ = ["NoiseStudy", "Score", "Validation", "noise_study", "standards", "validate"]
