"""How long may a printed ABS sample be before parasitic modes enter the X band?"""

import analytic
from wgfem.planner import mode_chart

guide = analytic.guide("WR-90", walls="brass")
ranges = {"length": (0.5e-3, 12e-3), "eps": (2.2, 2.5)}

print(analytic.models.plan_length(guide, **ranges))
print("A sample that fills a 9.626 mm holder has these modes:")
print(analytic.open_box_modes(guide, length=9.626e-3, eps=2.3284, tan_delta=19.148e-4))
mode_chart(guide, **ranges).savefig("mode_chart.png")
