"""This package computes on spectra in memory. It touches no library and imports no other layer."""
