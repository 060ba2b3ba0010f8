"""What are ε′ and tanδ of this sample, and which error dominates them?"""

import analytic
from wgfem import fixture_folder
from wgfem.extraction import write

result = analytic.extract(
    fixture_folder() / "wr90-abs-measured.s2p",
    analytic.guide("WR-90", walls="brass"),
    length=9.626e-3,
    uncertainties={"length": 10e-6, "a": 10e-6, "magnitude": 2e-4},
)
print(result, end="\n\n")
print(f"{'source':<10} {'u(ε′)':>8} {'u(tanδ)':>8}")
for source, parts in result.budget.items():
    real, tangent = (result.median(parts[name]) for name in ("eps_real", "tan_delta"))
    print(f"{source:<10} {real:8.1e} {tangent:8.1e}")
write(result, "abs")
