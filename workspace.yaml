# Loads the site files listed in GRIDWRIGHT_SITES, or else the built-in demo site.
# The tables go to GRIDWRIGHT_OUT, by default `out`.
load_from:
  - python_module:
      module_name: gridwright_pipelines.workspace
      location_name: gridwright_pipelines.workspace
