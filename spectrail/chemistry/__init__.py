"""Formulas, and the rules that predict spectra from them."""
