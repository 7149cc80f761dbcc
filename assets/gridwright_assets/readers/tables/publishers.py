"""Known file layouts, and the conventions that their publishers follow without stating them.

To support another layout, add an entry to `PUBLISHERS`. The first entry that matches is used.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TypeVar

from gridwright_assets.readers.tables.names import letters
from gridwright_assets.readers.tables.preamble import Preamble

_T = TypeVar("_T")


@dataclass(frozen=True)
class Publisher:
    """How to recognise one layout, and what to assume for it.

    Patterns for column names are regular expressions over `names.letters(name)`: lower case,
    without spaces or punctuation. Where a mapping has several patterns, the first match counts.
    """

    name: str
    header: Sequence[str] = ()
    """Patterns that must each match a whole column name."""
    preamble: str = ""
    """A pattern that must be found in the text above the header."""
    zone: str | None = None
    """The time zone to assume if neither the file nor the user gives one."""
    stated_zone: Callable[[Preamble], Sequence[str]] | None = None
    """Finds the zone in the preamble, if it is not under a usual key such as `Time zone`."""
    stamp: Mapping[str, str] = field(default_factory=dict)
    """What a stamp marks (`start`, `end` or `instant`), by a pattern for the value column."""
    stamp_form: str = ""
    """A pattern that some stamp must contain for `stated_zone` and `stamp` to apply."""
    time: Sequence[str] = ()
    """The stamps' column, by the first of these names that the file has. Else it is detected."""
    shift_key: Mapping[str, str] = field(default_factory=dict)
    """The preamble's key for hours to add to the stamps, by a pattern for the value column."""
    are_states: bool = False
    """Whether a row is written only when the value changes."""
    short_steps_end: bool = False
    """Whether stamps mark the start of an hour, but the end of any shorter interval."""
    period_minutes: int | None = None
    """The length of the numbered periods of a day."""
    date_order: str | None = None
    decimal_mark: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit, by a pattern for the value column."""
    missing: Mapping[str, float] = field(default_factory=dict)
    """The number that marks a missing value, by a pattern for the value column."""
    pvlib_module: str | None = None
    """The module of `pvlib.iotools` that has pvlib's names for the columns."""
    in_first_release: bool = True
    """Whether release 0.1 knew the layout. If not, the readings that it stored are corrected."""

    def own_name(self, pvlib_name: str) -> list[str]:
        """Return the publisher's names for the column that pvlib calls `pvlib_name`."""
        if self.pvlib_module is None:
            return []
        names = import_module(f"pvlib.iotools.{self.pvlib_module}").VARIABLE_MAP
        return [own for own, pvlib in names.items() if letters(pvlib) == letters(pvlib_name)]


def for_column(by_pattern: Mapping[str, _T], column: str) -> _T | None:
    """Return the value of the first pattern that matches a column's name, or None."""
    name = letters(column)
    return next((it for pattern, it in by_pattern.items() if re.fullmatch(pattern, name)), None)


def _offset_in_seconds(preamble: Preamble) -> list[str]:
    offsets = preamble.values_of("utc_offset_seconds")
    return [str(int(offset) / 3600) for offset in offsets if re.fullmatch(r"-?\d{1,5}", offset)]


def _utc(_: Preamble) -> list[str]:
    return ["UTC"]


_AEMO_REPORT = Publisher(
    "AEMO report",
    header=("i", "settlementdate|(interval)?datetime"),
    preamble=r"^C, ",
    stated_zone=lambda _: ["UTC+10:00"],
    stamp={".*": "end"},
    time=("intervaldatetime", "settlementdate", "datetime"),
    date_order="dmy",
    units={"rrp": "AUD/MWh", "totaldemand|operationaldemand.*|scadavalue": "MW"},
    in_first_release=False,
)
_HOME_ASSISTANT = Publisher(
    "Home Assistant",
    header=("entityid", "lastchanged"),
    stamp={".*": "instant"},
    time=("lastchanged", "lastupdated"),
    are_states=True,
)
_EPW = Publisher(
    "EPW",
    header=("datasourceunct", "ghiinfrared"),
    stamp={".*": "end"},
    units={"ghi|dni|dhi|etrn?": "Wh/m2", "temp(air|dew)": "degC", "windspeed": "m/s"},
    missing={
        "ghi.*|dni|dhi|etrn?": 9999,
        "temp(air|dew)": 99.9,
        "wind.*|relativehumidity": 999,
        ".*skycover": 99,
        "atmosphericpressure": 999999,
    },
)
_PVGIS = Publisher(
    "PVGIS",
    header=("time(utc)?", "t2m"),
    preamble=r"Latitude \(decimal degrees\)|inputs\.location\.latitude",
    stated_zone=_utc,
    stamp={".*": "instant"},
    units={"g[bdr]?[hin]": "W/m2", "t2m": "degC", "ws10m": "m/s", "p": "W"},
    pvlib_module="pvgis",
)
_OPEN_METEO = Publisher(
    "Open-Meteo",
    header=("time",),
    preamble="(?i)utc.offset.seconds",
    stated_zone=_offset_in_seconds,
    # Radiation, rain and gusts cover the interval before their stamp.
    stamp={
        ".*instant.*": "instant",
        ".*(radiation|irradiance|precipitation|rain|snowfall|sunshine|gusts).*": "end",
        ".*": "instant",
    },
)
_AEMO_COLUMNS = "rrp|totaldemand|operationaldemand.*|scadavalue|predispatchseqno"
_SUNLIGHT = "(shortwave|direct|diffuse|terrestrial)radiation|(directnormal|globaltilted)irradiance"
_TIME_OF_DAY = r"[T ](?!00:00)\d\d"

GENERAL = Publisher("general")
PUBLISHERS = (
    _AEMO_REPORT,
    Publisher(
        "NYISO prices",
        header=("timestamp", "ptid", "lbmp.*"),
        zone="America/New_York",
        short_steps_end=True,
        date_order="mdy",
        units={r".*\$mwhr?": "USD/MWh"},
    ),
    Publisher("NYISO", header=("timestamp", "ptid"), zone="America/New_York", date_order="mdy"),
    Publisher(
        "ERCOT",
        header=("deliverydate|operday", "hourending|deliveryhour", "repeatedhourflag|dstflag"),
        zone="America/Chicago",
        stamp={".*": "end"},
        date_order="mdy",
        units={"settlementpointprice": "USD/MWh"},
    ),
    Publisher(
        "PJM",
        header=("datetimebeginning(utc|ept)",),
        date_order="mdy",
        units={".*(lmp|price)(da|rt)": "USD/MWh"},
    ),
    Publisher(
        "CAISO prices",
        header=("intervalstarttimegmt", "lmptype"),
        units={"mw|value|prc": "USD/MWh"},
    ),
    Publisher(
        "AEMO",
        header=("settlementdate", "region(id)?", "rrp|totaldemand"),
        zone="UTC+10:00",
        stamp={".*": "end"},
        date_order="dmy",
        units={"rrp": "AUD/MWh", "totaldemand": "MW"},
    ),
    # The same tables without their first line, or as a library has saved them.
    replace(
        _AEMO_REPORT,
        header=("regionid|duid", "settlementdate|(interval)?datetime", _AEMO_COLUMNS),
        preamble="",
        stated_zone=None,
        zone="UTC+10:00",
    ),
    Publisher(
        "EIA",
        header=("period", "respondent|subba|fromba"),
        stated_zone=_utc,
        stamp={".*": "end"},
        stamp_form=r"\dT\d\d|" + _TIME_OF_DAY,
        in_first_release=False,
    ),
    Publisher(
        "British settlement",
        header=("settlementdate", "settlementperiod"),
        zone="Europe/London",
        period_minutes=30,
        date_order="dmy",
    ),
    Publisher("ENTSO-E", header=("mtu(utc|[cew]et.*)?",), date_order="dmy"),
    Publisher(
        "SMARD",
        header=("datum(von)?", ".*(original|berechnete)aufl.*sungen"),
        zone="Europe/Berlin",
        decimal_mark=",",
    ),
    Publisher(
        "SMARD in English",
        header=("(start)?date", ".*(original|calculated)resolutions"),
        zone="Europe/Berlin",
        decimal_mark=".",
    ),
    Publisher(
        "Nord Pool", header=("hours",), preamble="Elspot", zone="Europe/Oslo", date_order="dmy"
    ),
    Publisher(
        "Fluvius",
        header=("fromdate|vandatum", "ean(code)?", "register"),
        zone="Europe/Brussels",
        date_order="dmy",
        decimal_mark=",",
    ),
    Publisher("Campbell logger", header=("timestamp",), preamble="^TOA5", stamp={".*": "end"}),
    Publisher(
        "Enedis",
        header=("horodate", "valeur"),
        zone="Europe/Paris",
        stamp={".*": "end"},
        stamp_form=_TIME_OF_DAY,
        time=("horodate",),
        in_first_release=False,
    ),
    _HOME_ASSISTANT,
    replace(_HOME_ASSISTANT, header=("state", "last(changed|updated)"), in_first_release=False),
    Publisher(
        "DWD",
        header=("stationsid", "messdatum"),
        stated_zone=_utc,
        # Wind, rain, sunshine and radiation cover the interval before their stamp.
        stamp={"[fd]|(f[fxn]|dd|[gdl]s|sd|rws).*|r1|.*lberg": "end", ".*": "instant"},
        stamp_form=r"^\d{10}",
        time=("messdatum",),
        units={"f|f[fx](10|911)?": "m/s", "tt(tu|10)?": "degC", "[gd]s10|f[gd]lberg": "J/cm2"},
        missing={".*": -999},
        in_first_release=False,
    ),
    Publisher(
        "NSRDB",
        header=("year", "minute"),
        preamble="(?s)Location ID.*Time Zone",
        stamp={".*": "instant"},
        units={"(clearsky)?(ghi|dni|dhi)": "W/m2", "windspeed": "m/s", "temperature": "degC"},
        missing={".*": -9999},
        pvlib_module="psm4",
    ),
    Publisher(
        "WIND Toolkit",
        header=("year", "minute"),
        preamble="Data Timezone",
        stated_zone=lambda preamble: preamble.values_of("Data Timezone"),
        stamp={".*": "instant"},
    ),
    Publisher(
        "TMY3",
        header=("datemmddyyyy", "timehhmm", "etrwm2"),
        stated_zone=lambda preamble: [row[3] for row in preamble.rows if len(row) > 3],
        stamp={".*": "end"},
        missing={".*": -9900},
        pvlib_module="tmy",
    ),
    # Its rows are in UTC whatever its header says, and its irradiance is sampled within the hour.
    replace(
        _EPW,
        name="PVGIS EPW",
        preamble="Irradiance Time Offset",
        stated_zone=_utc,
        stamp={"ghi|dni|dhi": "instant", ".*": "end"},
        shift_key={"ghi|dni|dhi": "Irradiance Time Offset (h)"},
        units={"ghi|dni|dhi": "W/m2", "temp(air|dew)": "degC", "windspeed": "m/s"},
        in_first_release=False,
    ),
    _EPW,
    _PVGIS,
    replace(
        _PVGIS,
        header=("time(utc)?", "t2m|hsun", "g[bdr]?[hin]|p"),
        preamble="",
        stamp_form=r"^\d{8}:\d{4}$",
        in_first_release=False,
    ),
    _OPEN_METEO,
    # Its JSON for several locations gives each record the offset of its own.
    replace(_OPEN_METEO, header=("time", "utcoffsetseconds"), preamble="", in_first_release=False),
    Publisher(
        "Open-Meteo client",
        header=(
            "date|time|datetime",
            "(shortwaveradiation|globaltiltedirradiance|temperature2m).*",
        ),
        # Users add columns of their own to such a table, so only Open-Meteo's names count.
        stamp={
            f"({_SUNLIGHT})instant.*|(temperature|dewpoint|windspeed)\\d+m.*": "instant",
            f"({_SUNLIGHT}).*": "end",
        },
        stamp_form=_TIME_OF_DAY,
        in_first_release=False,
    ),
)


def recognise(header: Sequence[str], preamble: Preamble, *, as_released: bool = False) -> Publisher:
    """Return the first publisher whose header and preamble match, or `GENERAL`.

    `as_released` considers only those that release 0.1 knew.
    """
    names = [letters(name) for name in header]
    for publisher in PUBLISHERS:
        matches = (any(re.fullmatch(form, name) for name in names) for form in publisher.header)
        is_known = publisher.in_first_release or not as_released
        if is_known and all(matches) and re.search(publisher.preamble, preamble.text):
            return publisher
    return GENERAL
