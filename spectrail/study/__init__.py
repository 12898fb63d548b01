"""A study becomes one table here: a row for each feature, with its annotation and its abundances."""
