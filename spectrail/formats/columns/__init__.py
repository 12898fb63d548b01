"""A large search stays in columns from its file of queries to its file of hits."""
