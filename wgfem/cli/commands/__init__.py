"""One module for each command. Each imports numerical code only inside its function."""
