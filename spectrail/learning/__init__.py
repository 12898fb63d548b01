"""Models and their training. These need extras; building, searching and serving do not."""
