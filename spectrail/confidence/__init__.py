"""This package says how sure a hit is: its evidence, its posterior, and the FDR of the run."""
