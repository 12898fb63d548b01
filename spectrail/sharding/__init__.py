"""A library split into immutable shards, built and searched on a dask.distributed cluster."""
