"""This package adds, removes and merges, each time in one atomic commit, and checks the result."""
