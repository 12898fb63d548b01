"""This package is the library on disk: its records in LMDB, and its segments of search arrays."""
