"""Hybrid hits are ranked again here, by how like the query's structure theirs is predicted to be."""
