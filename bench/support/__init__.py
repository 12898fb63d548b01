"""The benchmarks share these data sets, peers and helpers."""
