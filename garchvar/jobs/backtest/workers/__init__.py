"""Where tasks are computed: threads and processes on this machine, or a Dask cluster."""
