"""Which discretisation a job gets."""

from analytic.errors import InputError
from wgfem.mesh.extruded import ExtrudedMesher, extrusion_axis
from wgfem.mesh.mesher import Mesher
from wgfem.model import Setup
from wgfem.model.port_modes import ModeFamily
from wgfem.solver.discretisation import Scheme
from wgfem.solver.tetrahedral import TetrahedralScheme


def choose_scheme(setup: Setup, family: ModeFamily) -> Scheme:
    """Return the cheapest family of discretisations that can represent a job."""
    layout = setup.layout
    if not (layout.samples or layout.solids or setup.geometry):
        raise InputError("The guide is empty. Add a [[sample]]; eps = 1 gives an empty section.")
    return TetrahedralScheme(setup, choose_mesher(setup), family)


def choose_mesher(setup: Setup) -> Mesher:
    """Return the source of 3-D meshes for a job."""
    axis = extrusion_axis(setup.layout)
    assert axis is not None
    return ExtrudedMesher(setup.layout, axis)
