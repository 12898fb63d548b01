"""Fetching public libraries."""
