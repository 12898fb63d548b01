"""Fragmentation trees explain a spectrum's peaks by formulas, and so rank the precursor's formula."""
