"""This package fetches public libraries."""
