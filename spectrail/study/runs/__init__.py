"""Raw runs are turned into features here: scans into ions, and the ions of all runs into one table."""
