"""Computation on spectra. Nothing here touches a library or imports another layer."""
