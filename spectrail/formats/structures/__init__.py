"""These modules read files of structures and of fragmentation trees, which hold no spectra."""
