"""Lipid spectra are predicted here from the fragmentation rules of each class."""
