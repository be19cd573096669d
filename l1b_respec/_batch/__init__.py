"""Runs one job over many products: in this process, on local workers, or on a dask cluster."""
