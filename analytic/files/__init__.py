"""Readers for the files that network analysers write."""
