"""These scripts measure speed and accuracy beside peers. Run one as `python -m bench.speed.search`."""
