"""The `region` game of W. Li et al. 2022 (10.3390/en15041594)."""
