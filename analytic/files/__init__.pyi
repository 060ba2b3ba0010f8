from .measurement import Measurement, Uncertainty
from .reader import read_measurement, read_network

__all__ = ["Measurement", "Uncertainty", "read_measurement", "read_network"]
