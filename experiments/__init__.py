"""Studies and benchmarks. They live with the package, and so may use its private parts."""
