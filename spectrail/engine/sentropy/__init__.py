"""This package sums a spectrum up in 14 S-Entropy features, and measures distances between those."""
