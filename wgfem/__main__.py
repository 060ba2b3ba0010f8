"""Runs the command line as `python -m wgfem`."""

from wgfem.cli.app import main

if __name__ == "__main__":
    main()
