"""What a column's name says: whether it is PV output, or which weather it is."""

import re

from solarjax.data.parsing import normal, unit_of


def _words(*lines: str) -> re.Pattern[str]:
    """Any of the blank-separated stems; `_` is a blank, and ^ and $ mark a word's edges."""
    stems = normal(" ".join(lines), keep=r"^$_?|()[].*").split()
    return re.compile("|".join(s.replace("_", " ").replace("^", r"\b").replace("$", r"\b") for s in stems))


_PV = _words(
    "^pv ^ppv$ ^epv ^fv$ solar photovolta fotovolta produ generat ^gen$ yield ertrag erzeug generac geracao ^gerad",
    "opwek opbrengst uzysk vyroba tuotanto termel uretim выработ генерац 发电 發電 発電 光伏 太陽光 발전",
)
_INVERTER = _words(
    "^ac$ ^pac$ ^wac$ ^eac$ inverter wechselrichter onduleur inversor omvormer output ^tot_w$ ^tot_wh_out 输出 出力"
)
_POWER = _words(
    "power leistung puissance potencia potenza vermogen effekt ^moc$ vykon teho ^guc ^p$ ^pac$ ^ppv$ ^pdc$ "
    "мощност 功率 電力 出力 전력"
)
_ENERGY = _words(
    "energ enerj yield ertrag opbrengst uzysk ^e_?(day|today|total) ^eac$ ^epv энерг 电量 電量 電力量 발전량"
)
_NOT_PV = _words(
    "consum consom verbrauch verbruik forbruk forbrug zuzycie spotreba kulutus ^load ^last$ usage ^used$ ^use$ demand",
    "house ^haus ^home$ ^casa$ maison carga carico ^grid ^netz ^net$ ^nett?o reseau ^rete$ ^red$ ^rede$ ^siec ^mains",
    "import export feed einspeis bezug purchas bought ^sold$ inject inyec immess preleva soutir teruglever afname",
    "^meter$ batt bater akku accu speicher storage charg ^self eigen autocons ^ev$ wallbox heat ^pump boiler",
    "потреблен нагрузк ^сет 用电 负载 电网 电池 购电 馈电 消費 買電 売電 蓄電 소비",
)
_NOT_OUTPUT = _words(
    "reactive apparent blind schein factor ^k?var?$ ^varac ^pf$ limit nominal rated capacity peak ^max ^min$ setpoint",
    "forecast prognos predict expected anticipated estimat modell?ed ratio$ efficien specific normali kwp$ ^eur$ ^usd$",
    "revenue saving ^co_2 volt spannung tension ^v$ ^a$ ^amp ^[vi](ac|dc|pv)$ ^i$ ^hz$ frequen status ^id$ "
    "temp$ tempera",
    "irrad radia strahl ^w_m_?2 ^wm_2 angle zenith azimuth elevation ^wind",
)
_RADIATION = _words("^poa ^uv ^par$ ^lux$ illumin sunshine ^sun$ ^uw$ netsolar totalnet")
_PART = _words("^dc$ ^pdc$ ^wdc$ ^pac_[rst]$ ^input string mppt phase ^phs ^l_(1|2|3)$ ^p?pv_(1|2|3|4)$")
_TOTAL = _words("^total ^tot$ gesamt ^sum totaal ^system$ ^plant$ 总 合計")
# SMA's "GridMs" is the inverter's own AC side; its grid meter is "Metering.GridMs".
_SMA_AC_SIDE = re.compile(r"^grid ms ")

_IGNORED = _words("modell?ed ^flag ^std$ ^max$ ^min$ ^m_v$ forecast prognos predict ^cjc$")
# pvlib's names; the first match wins.
_WEATHER = {
    "dni_clear": _words("clear.*dni dni.*clear"),
    "dhi_clear": _words("clear.*dhi dhi.*clear"),
    "ghi_clear": _words("clear_?sky ghi.*clear"),
    "solar_zenith": _words("zenith ^sza$"),
    "temp_dew": _words("^dew taupunkt"),
    "temp_module": _words("(mod|panel|cell|back|panneau).*temp temp.*(mod|panel|cell) ^tmod 组件温度"),
    "temp_air": _words(
        "(air|amb|weather|out|aussen|außen|luft|umgebung|buiten|exter).*temp temp.*(air|amb|ext|out) ^t_2_m$ ^t_?amb "
        "气温 気温 环境温度"
    ),
    "relative_humidity": _words("humid ^rh$ feucht humedad umid vocht влажн 湿度"),
    "wind_direction": _words("wind.*(dir|richt) ^wdir ^wd$ (vent|vient).*dir dir.*(vent|vient) 风向"),
    "wind_speed": _words("^wind ^ws$ ^vent ^viento 风速 風速"),
    "pressure": _words("pressure atmosphere luftdruck pression presion pressao ^baro 气压 気圧"),
    "precipitable_water": _words("precipitable"),
    "albedo": _words("albedo"),
    "dni": _words("^dni$ ^direct direkt 直射"),
    "dhi": _words("^dhi$ ^diffus 散射"),
    "ghi": _words("^ghi$ ^global horizontal shortwave solar_radiation 水平"),
    "poa_global": _words(
        "^poa$ ^gti$ irrad ^irr$ einstrahl radiac irragg instraling ensoleil insolation ^w_m_?2 辐照 辐射 日射"
    ),
}
_BARE_TEMPERATURE = re.compile(r"(temp|temperatur[ea]?|температура|温度)( (deg|c|f|k|avg|mean|2|m))*")
IRRADIANCE = ("ghi", "poa_global", "dni", "dhi")


def weather_name(name: str) -> str | None:
    if name in _WEATHER:
        return name
    words = normal(name)
    if _IGNORED.search(words) or (name.startswith("poa_") and name != "poa_global"):
        return None
    if is_other_flow(name) or (unit_of(name) and not re.search(r"\bm ?2\b", words)):  # "direct use", "wind (MW)"
        return None
    if _BARE_TEMPERATURE.fullmatch(words):
        return "temp_air"
    return next((weather for weather, pattern in _WEATHER.items() if pattern.search(words)), None)


def says_energy(name: str) -> bool:
    unit = unit_of(name)
    return (
        unit.energy
        if unit
        else bool(_ENERGY.search(normal(name))) and not _POWER.search(normal(name).replace("電力量", ""))
    )


def is_other_flow(name: str) -> bool:
    """Consumption, grid or battery."""
    return bool(_NOT_PV.search(_SMA_AC_SIDE.sub("", normal(name))))


def is_other_quantity(name: str) -> bool:
    """Voltage, a forecast, a kind of radiation that we do not use, and the like."""
    return bool(_NOT_OUTPUT.search(normal(name)) or _IGNORED.search(normal(name)) or _RADIATION.search(normal(name)))


def pv_rank(name: str) -> tuple[bool, ...] | None:
    """How well the name fits a whole system's output (greater is better), or None if it cannot be that."""
    words = normal(name)
    if is_other_flow(name) or _NOT_OUTPUT.search(re.sub(r"\bphs [abc]\b", "phs", words)) or weather_name(name):
        return None
    pv = bool(_PV.search(words))
    inverter = bool(_INVERTER.search(words))
    if not (pv or unit_of(name) or _POWER.search(words) or _ENERGY.search(words)):
        return None
    alternating = bool(re.search(r"\b([pw]?ac|tot w)\b", words))
    whole = bool(_TOTAL.search(words)) and not says_energy(name)
    return (not _PART.search(words), pv or inverter, not says_energy(name), alternating, whole, pv)


def known_words(text: str) -> int:
    """How many non-ASCII words of `text` make sense, for choosing a code page."""
    patterns = (_PV, _POWER, _ENERGY, _NOT_PV, *_WEATHER.values())
    found = [match[0] for pattern in patterns for match in pattern.finditer(normal(text))]
    return sum(2 for word in found if not word.isascii()) + len(found) + text.count("°")
