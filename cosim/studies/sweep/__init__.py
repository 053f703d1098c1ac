"""Many runs of one scenario, over a grid of values and seeds, on Dask."""
