"""This package knows formulas, adducts and molecules, and the rules that predict spectra from them."""
