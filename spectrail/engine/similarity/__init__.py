"""This package weights and matches the peaks of two spectra, and scores their similarity."""
