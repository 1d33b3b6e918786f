"""Long runs: workers and Dask, threads, checkpoints and progress. Internal."""
