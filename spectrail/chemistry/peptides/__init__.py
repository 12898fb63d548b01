"""This package reads peptide labels, annotates their fragments and makes their decoys."""
