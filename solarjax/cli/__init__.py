"""Arguments and Hydra entry points. Private."""
