"""These benchmarks measure how often the answers are right, on public data."""
