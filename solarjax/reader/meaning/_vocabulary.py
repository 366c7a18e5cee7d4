"""Read what a column's name says: whether it is PV output, or which weather it is."""

import re
from functools import lru_cache
from typing import NamedTuple

from solarjax.reader.meaning._precipitation import precipitation_name
from solarjax.reader.parsing import as_in_file, normal, unit_of


class _Words:
    """Tells, when called with a name, whether that has any of the blank-separated stems.

    In a stem, `_` is a blank, and ^ and $ mark a word's edges.
    """

    def __init__(self, *lines: str) -> None:
        stems = "|".join(normal(" ".join(lines), keep=r"^$_?|()[].*-").split())
        self.pattern = re.compile(stems.replace("_", " ").replace("^", r"\b").replace("$", r"\b"))

    def __call__(self, name: str) -> bool:
        return bool(self.pattern.search(normal(name)))


says_solar = _Words(
    "^pv ^ppv$ ^epv ^fv$ solar ^solaire photovolta fotovolta fotowolta ^zonne_?(energie|stroom|panelen)",
    "^zon$ ^solkraft ^solcell ^solel ^aurinko(voima|sahko|paneel) ^fve$ 光伏 太陽光 太阳能 태양광",
)
_says_production = _Words(
    "^gg$ produ generat ^gen$ yield ertrag erzeug generac geracao",
    "^gerad opwek opbrengst uzysk vyroba tuotanto termel uretim выработ генерац 发电 發電 発電 발전",
)
_says_wind_or_fuel = _Words(
    "^wind ^eoli ^hydro ^hydrau ^hidr ^idro ^water$ ^wasser ^gas$ ^gaz$ erdgas ^coal$ kohle ^carbon$ ^charbon ^lignit",
    "^nuclea ^kern ^thermal$ ^thermique ^termic ^termoel geotherm geoterm ^bio ^oil$ ^fioul ^diesel ^fossil ^waste$",
    "^genset ^wiatr ^tuuli ^ruzgar ^vte$ ^chp$ ^bhkw$ cogenera 風力 风电 水力 火力",
)
# Output that was not measured. Unlike a forecast, such a column is read where there is no other.
says_computed = _Words(
    "ahead$ intraday ^model$ simul solcast ^soll$ schedul voorspel theor programad ^plan(ned)?$ potential$ clear_?sky",
    "curtail abregel ^lost$ ^loss 抑制",
)
_FLOW = re.compile(r"(.+?) (to|zu[mr]?|vers|naar|verso|an|ins?|al?) (.+)")
_FLOW_FROM = re.compile(r"(.+) (from|aus|von|van|depuis) (.+)")
_says_no_place = _Words("^date$ ^day$ ^ac$ ^dc$ inverter")
_says_not_the_house = _Words(
    "^grid ^netz ^net$ reseau ^rete$ ^red$ export einspeis batt bater akku ^accu speicher storage powerwall ^ev$ ^car$"
)
says_inverter = _Words(
    "^ac$ ^pac$ ^wac$ ^eac$ inverter ^inv$ ^wr$ 逆变器 인버터 wechselrichter onduleur inversor omvormer",
    "output ^tot_w$ ^tot_wh_out 输出 出力",
)
_says_power = _Words(
    "power leistung puissance potencia potenza vermogen effekt ^moc$ vykon teho ^guc ^p$ ^pac$ ^ppv$ ^pdc$ "
    "мощност 功率 電力 出力 전력"
)
_says_energy_or_yield = _Words(
    "energ enerj yield ertrag opbrengst uzysk ^e_?(day|today|total) ^eac$ ^epv энерг 电量 電量 電力量 발전량"
)
_says_other_flow = _Words(
    "consum consom verbrauch verbruik forbruk forbrug zuzycie spotreba kulutus ^load ^last$ usage ^used$ ^use$ demand",
    "^house ^haus ^home$ ^casa$ maison carga carico ^grid ^netz ^net$ ^nett?o reseau ^rete$ ^red$ ^rede$ ^siec ^mains",
    "import export feed einspeis bezug purchas bought ^sold$ inject inyec immess preleva soutir teruglever afname",
    "^return ^offtake ^invoeding ^gc$ batt bater akku ^accus?$ speicher storage charg ^self eigen autocons ^ev$",
    "wallbox divert heat ^pump boiler потреблен нагрузк ^сет 用电 负载 电网 电池 购电 馈电 消費 買電 売電 蓄電 소비",
)
says_meter = _Words("^meter$ ^mtr$ zahler compteur contador contatore")
# A meter's two directions, as IEC 62056 writes them.
_DIRECTION = re.compile(r"(?<![A-Za-z])(?:[PAE][+−]|[PAE]-(?![A-Za-z\d])|[-+][PA]\b)|\b[12]\.[78]\.\d\b")
is_forecast = _Words(
    "forecast prognos predict previs vorhersage expected anticipated estimat modell?ed ^nwp$ ^fcst$ 预测 予測 예측",
    "confidence quantile percentile",
)
# What portals work out from the output: money, and emissions that were avoided.
_says_worth = _Words(
    "^prices?$ ^preis$ ^prix$ ^precio$ ^costs?$ ^tariff?$ ^revenues?$ ^savings?$ ^saved$ ^credits?$ ^earn ^income$",
    "^profit ^fit$ ^offset$ ^rebate ^bill(ed)?$ ^benefit ^payments?$ ^money$",
    "erlos vergut einnahm ersparn einspar gutschrift kosten ^revenus?$ ^recette",
    "^economi(es?|a)$ ^gains?$ ^ingreso ^ahorro ^ricav ^guadagn ^risparm ^incentiv ^receita",
    "bespar inkomst vergoeding ^przychod oszczedn intakt выручк доход 收益 收入 金额 金額 料金 수익 금액",
    "^eur(os?)?$ ^usd$ ^dollars?$ ^yen$ ^cents?$ ^gbp$ ^chf$ ^aud$ ^nzd$ ^cad$ ^sek$ ^dkk$ ^pln$ ^czk$ ^huf$ ^brl$",
    "^inr$ ^cny$ ^rmb$ ^jpy$ ^krw$ ^zar$ ^mxn$ ^thb$ ^zł$",
    "^co_?2 carbon_(off|foot|red) ^emission ^avoided$ ^trees$ ^kg$ ^lbs$ ^ton(ne)?s$ 减排",
)
_CURRENCY = re.compile(  # with those that are also words, in capitals or in brackets only
    r"[$¢-¥฿₠-₿￥]|\b(NOK|RON|TRY|BGN|UAH|RUB|ILS|AED|SAR|MAD|EGP|PKR|IDR|MYR|PHP|SGD|HKD|TWD|VND|CLP|COP|ARS)\b|"
    r"[(\[⟨]\s*(kr|Kč|Fr|Ft|lei|Rs|RM|ct|p|t|g|元|円|원)\.?\s*[)\]⟩]"
)
_says_no_output = _Words(
    "reactive apparent blind schein factor ^k?var?$ ^varac ^pf$ limit nominal ^rated capacity peak ^max ^min$ setpoint",
    "ratio$ efficien specific normali kwp$ ^volts?$ voltage spannung ^tension",
    "^v$ ^amp ^[vi](ac|dc|pv)$ ^i$ ^hz$ frequen",
    "status ^id$ temp$ tempera irrad radia strahl ^w_m_?2 ^wm_2 angle zenith azimuth elevation ^wind",
)
_OTHER_UNIT = re.compile(r"[(\[⟨]\s*(%|A|m|mm|cm|s|h|°C?|hPa|lx)\s*[)\]⟩]|[ _]A$")
_says_radiation = _Words("^poa ^uv ^par$ ^lux$ illumin sunshine ^sun$ ^uw$ netsolar totalnet")
_says_a_part = _Words("^dc$ ^pdc$ ^wdc$ ^pac_[rst]$ ^input string mppt phase ^phs ^l_(1|2|3)$ ^p?pv_[0-9][0-9]?$")
says_site = _Words("^site ^plant ^zone ^station ^location ^customer ^house ^building ^sys(tem)?$ ^nmi$ ^anlage ^ss$")
_says_a_sum = _Words("^total ^tot$ gesamt ^sum totaal ^system$ ^plant$ 总 合計")
_says_running = _Words(
    "^total ^tot$ gesamt totaal today ^day$ daily heute ^tages lifetime cumul counter ^sum$ 总 累计 当日"
)
_PERIODS = {
    "day": _Words("today ^day$ daily heute ^tages ^dag vandaag ^jour ^hoy$ ^diari ^oggi$ ^giorn 日"),
    "month": _Words("month monat maand ^mois$ ^mensu ^mes$ ^mensil 月"),
    "year": _Words("year annual jahr ^jaar ^annee ^annu ^anual 年"),
}
_says_a_farm = _Words("farm park ^power ^onshore ^offshore energ")
# SMA's "GridMs" is the inverter's own AC side; its grid meter is "Metering.GridMs".
_SMA_AC_SIDE = re.compile(r"^grid ms ")

_says_ignored = _Words(
    "^flag ^std(ev)?$ ^max$ ^min$ ^m_v$ ^cjc$ ^source$ ^uncert ^qc$ accumul ^apparent_temp",
    # Light that no panel sees.
    "^etrn?$ ^extra$ extraterr ^toa$ ^terrestrial ^lum$ lumin illum infrared ^ir$ longwave ^lw ^uv[ab]?$ ^par$ upwell",
    "reflect ^net$ ^poa_(direct|diffuse|sky|ground)",
)
# pvlib's names; the first match wins.
_WEATHER = {
    "dni_clear": _Words("clear.*dni dni.*clear ^cs_dni$ ^dni_cs$"),
    "bhi_clear": _Words("clear.*bhi bhi.*clear"),
    "dhi_clear": _Words("clear.*dhi dhi.*clear ^cs_dhi$ ^dhi_cs$"),
    "ghi_clear": _Words("clear_?sky ghi.*clear ^cs_ghi$ ^ghi_cs$ ^clrsky_sfc_sw_dwn"),
    "solar_zenith": _Words("zenith ^sza$"),
    "temp_dew": _Words("^dew taupunkt ^t_2_mdew"),
    "temp_module": _Words("(mod|panel|cell|back|panneau).*temp temp.*(mod|panel|cell) ^tmod 组件温度"),
    "temp_air": _Words(
        "(air|amb|weather|out|aussen|außen|luft|umgebung|buiten|exter).*temp temp.*(air|amb|ext|out) ^t_2_m$ ^t_?amb "
        "dry_?bulb 气温 気温 环境温度 기온"
    ),
    "relative_humidity": _Words("humid ^rh(um)?$ feucht humedad umid vocht влажн 湿度"),
    "wind_direction": _Words("wind.*(dir|richt) ^wdir ^wd$ (vent|vient).*dir dir.*(vent|vient) 风向"),
    "wind_speed": _Words("^wind ^ws$ ^wspd$ ^vent[eo]?s?$ ^viento 风速 風速"),
    "pressure": _Words("pressure atmosphere luftdruck pression presion pressao ^baro ^ps$ 气压 気圧"),
    "precipitable_water": _Words("precipitable ^pwat$"),
    "albedo": _Words("albedo ^alb$"),
    "bhi": _Words("^bhi$ ^direct_radiation ^(direct|beam).*horiz"),  # the beam on level ground, which is not DNI
    "dni": _Words("^dni$ ^direct ^beam direkt 直射"),
    "dhi": _Words("^dhi$ ^diff_?hor ^sw_diff$ ^diffus 散射"),
    "poa_global": _Words("^poa$ ^gti$ tilted ^glob_inc$ plane_of_array 경사"),
    "ghi": _Words("^ghi$ ^global ^glob_hor$ horizontal shortwave solar_radiation ^allsky_sfc_sw_dwn 水平 수평"),
}
_says_irradiance = _Words(
    "irrad ^irr$ einstrahl radiac irragg instraling ensoleil rayonnement insolation 辐照 辐射 日射 일사"
)
_BARE_TEMPERATURE = re.compile(
    r"((lmd|measured|met|station|avg) )?(temp|temperatur[ea]?|температура|温度)( (deg|c|f|k|avg|mean|2|m))*"
)
_CLOUDS = re.compile(
    r"(total |effective |sky )?(clouds?|cloudiness|tcc|bewolkung|nebulosite|sky(?= ?cover))"
    r"( ?(cover(age)?|opacity|area|fraction|amount|all|total|percent(age)?|pct))*"
)
_SOME_SUNLIGHT = re.compile(r"(surface )?(solar ?(rad(iation)?)?|radiation)")
IRRADIANCE = ("ghi", "poa_global", "dni", "dhi")


def has_no_plane(name: str) -> bool:
    """Tell whether a name says irradiance, but not on which plane."""
    return weather_name(name) == "poa_global" and not _WEATHER["poa_global"](name)


def has_only_irradiances_unit(name: str) -> bool:
    """Tell whether nothing in a name but W/m2 says that it is irradiance."""
    return has_no_plane(name) and not _says_irradiance(name)


@lru_cache(maxsize=4096)
def weather_name(name: str) -> str | None:
    """Return pvlib's name for what a sensor with this name measures.

    Irradiance of no stated plane counts as plane-of-array.
    """
    if name in _WEATHER:
        return name
    words = normal(name)
    if _says_ignored(name) or is_forecast(name):
        return None
    if is_other_flow(name) or (unit_of(name) and not re.search(r"\bm ?2\b", words)):  # "direct use", "wind (MW)"
        return None
    if _BARE_TEMPERATURE.fullmatch(words):
        return "temp_air"
    is_a_plant = _says_production(name) or _says_a_farm(name)
    if _says_wind_or_fuel.pattern.match(words) and is_a_plant and "speed" not in words:
        return None
    # A name may list several sensors before its own, as in "Station (with POA and GHI), GHI".
    for text in (re.sub(r"\(.*\)(?=.*\w{3})", " ", name), name):
        if found := next((weather for weather, says in _WEATHER.items() if says(text)), None):
            return found
    return "poa_global" if _says_irradiance(name) or re.search(r"\bw ?m ?2\b", words) else None


def forecast_of(name: str) -> str | None:
    """Return pvlib's name for the weather that this column forecasts, or that of clouds, rain or snow; or None."""
    keys = name.split(".")  # of nested JSON, where the last ones may say it all
    for words in (_without_forecast(".".join(keys[first:])) for first in range(len(keys))):
        if _CLOUDS.fullmatch(words):
            return "cloud_cover"
        if found := precipitation_name(words) or weather_name(words.replace(" ", "_")):
            return found
        if _says_ignored(words):
            break
    return None


def _without_forecast(name: str) -> str:
    return " ".join(word for word in normal(name).split() if not is_forecast(word))


def says_only_sunlight(name: str) -> bool:
    """Tell whether a name is `solar` or the like, which is GHI among weather, and PV output elsewhere."""
    return bool(_SOME_SUNLIGHT.fullmatch(_without_forecast(as_in_file(name).rpartition(".")[2]))) and not unit_of(name)


def says_energy(name: str) -> bool:
    if unit := unit_of(name):
        return unit.energy
    return _says_energy_or_yield(name) and not _says_power(name.replace("電力量", ""))


def says_pv(name: str) -> bool:
    return says_solar(name) or _says_production(name)


def says_other_source(name: str) -> bool:
    """Tell whether a name says wind, gas or another source than the sun. `Wind Creek PV` does not."""
    return _says_wind_or_fuel(name) and not says_solar(normal(name).replace("solar", ""))


def may_be_an_amount(name: str) -> bool:
    """Tell whether a name says only `production`, which portals use for both power and the energy of each step."""
    return _says_production(name) and not _says_power(name)


def says_running_total(name: str) -> bool:
    return says_energy(name) and _says_running(name)


def period_of(name: str) -> str | None:
    """Return the period after which, by its name, a counter starts again."""
    return next((period for period, says in _PERIODS.items() if says(name)), None)


def names_its_quantity(name: str) -> bool:
    """Tell whether a name says production, power or energy, and not only where that comes from."""
    return _says_production(name) or _says_power(name) or _says_energy_or_yield(name)


def is_vague(name: str) -> bool:
    """Tell whether a name has no unit and says neither power nor an inverter, so that it may be money as well."""
    return not (unit_of(name) or _says_power(name) or says_inverter(name) or says_total(name))


def destination_of_pv(name: str) -> str | None:
    """Return where a flow such as `PV to grid` goes: `consumers` or `other`. Any other name gives None."""
    words = normal(re.sub(r"→|->", " to ", as_in_file(name)))
    if flow := _FLOW.fullmatch(words):
        source, joint, where = flow.groups()
    elif flow := _FLOW_FROM.fullmatch(words):
        where, joint, source = flow.groups()
    else:
        return None
    is_known = _says_other_flow(where) or (joint in ("to", "naar", "vers") and not _says_no_place(where))
    if not is_known or not says_solar(source) or _says_other_flow(source) or _is_no_output(name):
        return None
    return "other" if _says_not_the_house(where) else "consumers"


def says_total(name: str) -> bool:
    return _says_a_sum(name) or normal(name) in ("", "all", "site")


def is_other_flow(name: str) -> bool:
    """Tell whether a name says consumption, grid or battery. A meter counts, unless it is a production meter."""
    if _DIRECTION.search(name) or says_meter(name):
        return not says_pv(name) or _says_other_flow(name)
    return bool(destination_of_pv(name) or _says_other_flow(_SMA_AC_SIDE.sub("", normal(name))))


def _is_no_output(name: str) -> bool:
    phases = re.sub(r"\b(phs|phase|inverter|inv|string) [abc]\b", r"\1", normal(name))
    other_unit = _OTHER_UNIT.search(name) and not unit_of(name) and phases == normal(name)
    is_power = (unit := unit_of(name)) and not unit.energy  # as of a `Revenue meter (kW)`
    is_worth = (_says_worth(phases) and not is_power) or _CURRENCY.search(name)
    return bool(_says_no_output(phases) or is_worth or other_unit) or is_forecast(name)


def is_other_quantity(name: str) -> bool:
    """Tell whether a name says voltage, a price, a forecast, an unused kind of radiation, or the like."""
    return _is_no_output(name) or _says_ignored(name) or _says_radiation(name)


class PvRank(NamedTuple):
    """Ranks how well a name fits a whole system's output. Greater is better, and earlier fields count for more."""

    measured_pv: bool  # not another source, nor a computed value
    whole: bool  # not one string or phase, nor the DC side
    says_source: bool  # PV or an inverter
    power: bool  # not energy
    metered: bool
    alternating: bool
    total: bool
    says_pv: bool


def pv_rank(name: str) -> PvRank | None:
    """Return how well a name fits PV output, or None if it cannot be that."""
    words = normal(name)
    if is_other_flow(name) or _is_no_output(name) or weather_name(name) or re.search(r"\bm ?2\b", words):
        return None
    if not (says_pv(name) or unit_of(name) or _says_power(name) or _says_energy_or_yield(name)):
        return None
    return PvRank(
        measured_pv=not (says_other_source(name) or says_computed(name)),
        whole=not _says_a_part(name),
        says_source=says_pv(name) or says_inverter(name),
        power=not says_energy(name),
        metered=says_meter(name),
        alternating=bool(re.search(r"\b([pw]?ac|tot w)\b", words)),
        total=_says_a_sum(name) and not says_energy(name),
        says_pv=says_pv(name),
    )


def pv_forecast_rank(name: str) -> PvRank | None:
    """Return a name's `pv_rank` without its words for a forecast."""
    return pv_rank(_without_forecast(name))
