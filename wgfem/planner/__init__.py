"""Charts for choosing a sample before it is cut."""

from wgfem.planner.chart import mode_chart

__all__ = ["mode_chart"]
