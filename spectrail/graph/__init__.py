"""This package relates spectra to each other: neighbours, loops, paths and molecular networks."""
