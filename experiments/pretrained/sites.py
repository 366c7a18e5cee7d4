"""The public sites, by place. Sites of one place share their weather, so they are left out together."""

from dataclasses import replace

from solarjax.config import compose
from solarjax.reader import Table
from solarjax.sources import load_tables

_PVDAQ_PLACES = {"4": "Colorado", "1332": "Colorado", "1333": "Colorado", "1403": "Florida", "1422": "Vermont"}
_SETS = {"hkust": "Hong Kong", "aew": "Aargau", "ausgrid": "Sydney"}


def _power_only(name: str | None, share: float = 1.0) -> list[Table]:
    tables = load_tables(None, compose([f"data={name}"] if name else []))
    return [replace(table, frame=table.frame[["target"]][: int(share * len(table.frame))]) for table in tables]


def training_sites() -> list[tuple[str, Table]]:
    """Those whose terms allow shipping weights. Of the benchmarks' sites, only the spans that they train on."""
    sites = [(place, table) for name, place in _SETS.items() for table in _power_only(name)]
    for table in _power_only("pvdaq"):
        system = table.name.partition("_")[0]
        sites.append((_PVDAQ_PLACES.get(system, "Maryland"), replace(table, name=f"PVDAQ {system}")))
    for number in (1, 3, 5):
        (table,) = _power_only(f"stategrid{number}", 0.7)
        sites.append(("State Grid", replace(table, name=f"State Grid {number}")))
    # Table Mountain is 40 km from the Colorado roofs.
    return sites + [("Colorado" if "tbl" in t.name else "SURFRAD", t) for t in _power_only("surfrad", 0.5)]


def other_sites() -> list[tuple[str, Table]]:
    """Never trained on: the built-in rooftop, and UFMS, which states no licence."""
    (rooftop,) = load_tables(None, compose(["data.timezone=America/Denver"]))
    return [("Colorado", rooftop), ("Campo Grande", *_power_only("ufms"))]
