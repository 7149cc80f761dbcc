"""Writes files in the formats of meters and markets, as their specifications lay them out."""

import io
import zipfile

import pandas as pd

ESPI = "https://utility.example/espi/1_1/resource"


def row_a_day(headings, days, first="Date", mark=","):
    """`days` has the text before the slots, and the slots' values, for each row."""
    rows = [[first, *headings], *([day, *values] for day, values in days)]
    return "".join(mark.join("" if it is None else str(it) for it in row) + "\n" for row in rows)


def clocks(minutes, first=0):
    return [f"{at // 60:02}:{at % 60:02}" for at in range(first, first + 1440, minutes)]


def nem12(*records):
    return "\n".join(["100,NEM12,202502010000,MDP,RETAIL", *records, "900", ""])


def nem12_channel(suffix="E1", nmi="4100000001", unit="kWh", minutes=30):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,M7,{unit},{minutes},"


def nem12_day(values, day="20250114", quality="A", updated="20250201000000"):
    return f"300,{day},{','.join(map(str, values))},{quality},,,{updated},"


def omie(headings, rows, day="16/05/2024"):
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2024 - 12:20;;{day};Precio;;;;"
    lines = [title, "", ";" + "".join(f"{it};" for it in headings)]
    lines += [f"{name};" + "".join(f"  {it};" for it in values) for name, values in rows.items()]
    return "\r\n".join([*lines, ";;;;", ""]).encode("cp1252")


def marginalpdbc(day, count):
    rows = [f"{day};{period};{period}.5;{period}.25;" for period in range(1, count + 1)]
    return "\r\n".join(["MARGINALPDBC;", *rows, "*", ""])


def _entry(own, content, *related):
    links = [("self", own), ("up", own.rpartition("/")[0]), *(("related", it) for it in related)]
    tags = "".join(f'<link rel="{rel}" href="{ESPI}/{to}"/>' for rel, to in links)
    return f"<entry>{tags}<title/><content>{content}</content></entry>\n"


def green_button(*meters, start=1745301600, seconds=3600):
    """Each meter is (usage point, direction, unit code, power of ten, values).

    The reading types stand first and in reverse, so that only the links lead to the right one.
    """
    types, rest = [], []
    for at, (point, flow, uom, power, values) in enumerate(meters):
        kind = (
            f"<espi:ReadingType><espi:flowDirection>{flow}</espi:flowDirection>"
            f"<espi:powerOfTenMultiplier>{power}</espi:powerOfTenMultiplier>"
            f"<espi:uom>{uom}</espi:uom></espi:ReadingType>"
        )
        types.insert(0, _entry(f"ReadingType/{at}", kind))
        readings = "".join(
            f"<espi:IntervalReading><espi:cost>9</espi:cost><espi:timePeriod><espi:duration>"
            f"{seconds}</espi:duration><espi:start>{start + slot * seconds}</espi:start>"
            f"</espi:timePeriod><espi:value>{value}</espi:value></espi:IntervalReading>\n"
            for slot, value in enumerate(values)
        )
        span = "<espi:interval><espi:duration>9</espi:duration><espi:start>9</espi:start>"
        block = f"<espi:IntervalBlock>{span}</espi:interval>{readings}</espi:IntervalBlock>"
        home = f"UsagePoint/{point}"
        meter = f"{home}/MeterReading/{at}"
        rest[:0] = [
            _entry(home, "<espi:UsagePoint/>", f"{home}/MeterReading"),
            _entry(meter, "<espi:MeterReading/>", f"{meter}/IntervalBlock", f"ReadingType/{at}"),
        ]
        rest.append(_entry(f"{meter}/IntervalBlock/1", block))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(types + rest)}</feed>'


PRICE = (
    "<currency_Unit.name>EUR</currency_Unit.name>"
    "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
)


def entsoe_period(points, start="2024-10-05T22:00Z", hours=4, step="PT60M", name="price.amount"):
    end = f"{pd.Timestamp(start) + pd.Timedelta(hours=hours):%Y-%m-%dT%H:%MZ}"
    tags = "".join(
        f"<Point><position>{at}</position><{name}>{value}</{name}></Point>\n"
        for at, value in points.items()
    )
    interval = f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
    return f"<Period>{interval}<resolution>{step}</resolution>{tags}</Period>"


def entsoe_series(*periods, curve="A03", fields=PRICE, sequence=None):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    fields += f"<{tag}>{sequence}</{tag}>" if sequence else ""
    return f"<TimeSeries>{fields}<curveType>{curve}</curveType>{''.join(periods)}</TimeSeries>"


def entsoe(*parts, kind="Publication"):
    root = f"{kind}_MarketDocument"
    return f'<?xml version="1.0"?>\n<{root} xmlns="urn:iec62325.351">{"".join(parts)}</{root}>'


def acknowledgement(text):
    return entsoe(f"<Reason><code>999</code><text>{text}</text></Reason>", kind="Acknowledgement")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(rows, repeat=1):
    """Numbers and ISO stamps become typed cells. `repeat` repeats the last row and its cells."""

    def cell(value, times):
        head = f'<table:table-cell table:number-columns-repeated="{times}" office:value-type='
        if isinstance(value, float):
            return f'{head}"float" office:value="{value}"/>'
        if value[0].isdigit():
            return f'{head}"date" office:date-value="{value}"/>'
        return f'{head}"string"><text:p>{value}</text:p></table:table-cell>'

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{times}">'
        f"{''.join(cell(it, min(times, 8000)) for it in row)}</table:table-row>"
        for row, times in zip(rows, [1] * (len(rows) - 1) + [repeat], strict=True)
    )
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="Load">'
        f"{body}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": content,
        }
    )
