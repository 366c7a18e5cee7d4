"""Define the blocks of features that recipes list."""
