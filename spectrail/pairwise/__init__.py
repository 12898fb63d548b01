"""Spectra are scored against each other here, without a library of the caller's own."""
