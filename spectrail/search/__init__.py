"""This package searches a library. Start at searcher.py, which calls the rest."""
