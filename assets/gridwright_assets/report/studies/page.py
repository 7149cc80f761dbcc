"""A study as one page, with its charts inside it so that it can be sent on alone."""

import base64
from collections.abc import Mapping, Sequence

from gridwright_assets.report.studies.tables import PrintedExperiment
from gridwright_solvers.studies.finding import LEGEND
from gridwright_solvers.studies.study import Study

_TEMPLATE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ study.title }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 3rem }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.1rem 0.8rem; text-align: right; border-bottom: 1px solid #ddd }
</style>
</head>
<body>
<h1>{{ study.title }}</h1>
<p>The experiments of {{ study.source }}, rerun by Gridwright.</p>
<p>{{ study.setting }}</p>
<p>{{ legend }}</p>
<ol>
{% for experiment in experiments %}
<li><a href="#{{ experiment.name }}">{{ experiment.title }}</a></li>
{% endfor %}
</ol>
{% for experiment in experiments %}
<h2 id="{{ experiment.name }}">{{ experiment.title }}</h2>
<ul>
{% for finding in experiment.findings %}
{% set verdict, colon, text = finding.partition(":") %}
<li><b>{{ verdict }}{{ colon }}</b>{{ text }}</li>
{% endfor %}
</ul>
<img alt="{{ experiment.title }}" src="data:image/png;base64,{{ charts[experiment.name] }}">
<table>
<tr>{% for column in experiment.columns %}<th>{{ column }}</th>{% endfor %}</tr>
{% for row in experiment.rows %}
<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}
</table>
<p><a href="{{ experiment.name }}.csv">{{ experiment.name }}.csv</a></p>
{% endfor %}
</body>
</html>
"""


def page_html(
    study: Study, experiments: Sequence[PrintedExperiment], charts: Mapping[str, bytes]
) -> str:
    """`charts` holds a PNG for each experiment's name."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    return environment.from_string(_TEMPLATE).render(
        study=study,
        legend=LEGEND,
        experiments=experiments,
        charts={name: base64.b64encode(png).decode() for name, png in charts.items()},
    )
