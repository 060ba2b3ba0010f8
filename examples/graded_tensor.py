"""Which parasitic modes does a gradient make visible, and how strongly?"""

import wgfem


def printed_abs(u, v, w):
    """A permittivity that drifts by a few per cent across the block, and is lower along z."""
    value = 2.33 * (1 + 0.03 * u - 0.02 * v)
    return [value, value, 0.95 * value + 0.02 * w]


result = wgfem.simulate(
    wgfem.guide("WR-90"), wgfem.Sample(length=9.626e-3, eps=printed_abs, tan_delta=2e-3)
)
print(result)
result.plot().savefig("graded.png")
result.modes[0].field.write_vtu("te201.vtu")
