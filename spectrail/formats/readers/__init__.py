"""Each module here reads one format of spectra into records."""
