"""This package keeps bytes on disk: records in LMDB, and arrays in memory-mapped files."""
