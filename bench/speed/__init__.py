"""These benchmarks measure time and memory, as ratios to a peer in the same run."""
