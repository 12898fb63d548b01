"""This package is the command line, which has no logic of its own."""
