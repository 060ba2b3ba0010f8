"""Tables and lists of facts as plain text."""

from analytic.display import format_facts, format_table

__all__ = ["format_facts", "format_table"]
