"""Keep what users add from outside: the names that they register, and signatures that tell when their code changes."""

from solarjax.plugins._registry import Registry, import_plugins, imported, registered, restore
from solarjax.plugins._signature import Signature, coarsely_condensed, condensed, probe_values
