"""Runs the command line as `python -m wgfem`."""

from wgfem.cli.app import launch

if __name__ == "__main__":
    launch()
