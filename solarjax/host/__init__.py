"""Find this machine's cores, its C compiler and its libraries, and tell JAX how to use them."""

from solarjax.host._compiler import NoCompiler, load_library
from solarjax.host._cores import side_by_side, thread_count
from solarjax.host._libraries import can_train
from solarjax.host._process import (
    collect_less_often,
    end_with,
    prepare_for_jax,
    return_memory,
    share_cores,
    share_memory,
    share_one_heap,
)
