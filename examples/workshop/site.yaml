# The smallest useful site: numbers only, so it needs no data and can plan any day.
#   gridwright plan examples/workshop/site.yaml
name: workshop
timezone: Europe/Berlin
step_minutes: 30
currency: EUR

grid: {import_limit_kw: 60, day_ahead_price: 0.22}

devices:
  machines: {type: load, power_kw: 45}
  dryer: {type: heat_load, heat_kw: 50}
  chp: {type: generator, min_kw: 10, max_kw: 30, cost_per_kwh: 0.30, heat_ratio: 2}
  boiler: {type: boiler, max_kw: 80, cost_per_kwh: 0.09}

method: forecast
