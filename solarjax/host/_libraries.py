"""Tell a full installation from one that has only the packages of `service/requirements.txt`."""

from importlib.util import find_spec


def can_train() -> bool:
    """Tell whether the libraries that training needs are installed, without importing them."""
    return all(find_spec(name) for name in ("jax", "flax", "optax"))
