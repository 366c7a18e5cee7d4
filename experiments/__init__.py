"""Studies and benchmarks. They live with the package, and so may use its private parts."""

from solarjax.cli._process import tune

tune()
