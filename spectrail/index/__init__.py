"""The library on disk, its indexes, and the one search path."""
