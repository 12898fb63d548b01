"""Each module here writes one format of spectra, hits or graphs."""
