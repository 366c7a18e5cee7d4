"""The blocks of features that recipes list."""
