"""This package writes HTML reports. The web page borrows their style and their mirror plot."""
