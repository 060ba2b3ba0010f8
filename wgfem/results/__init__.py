"""What a run returns: S-parameters, modes and fields, with their plots, report and files."""
