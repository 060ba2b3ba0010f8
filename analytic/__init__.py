"""Closed-form models of materials in waveguides, and the extraction of ε and μ from measurements.

Fields vary as exp(+jωt), so a lossy material has ε = ε′ − jε″. All numbers are SI.
The public names are listed in `__init__.pyi` and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
