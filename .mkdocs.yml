site_name: ranktrend
theme:
  name: readthedocs
  highlightjs: false
strict: true
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The public functions get their return types from a decorator.
            force_inspection: true
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_signature: false
nav:
  - index.md
  - From a file to a paper:
      - trials.md
      - animals.md
      - monitoring.md
      - twins.md
  - Reference:
      - trend.md
      - growth.md
      - change.md
      - designs.md
      - results.md
      - figures.md
      - planning.md
      - preparing-data.md
      - xarray-and-dask.md
      - migrating.md
      - upgrading.md
  - Background:
      - methods.md
      - calibration.md
      - validation.md
      - performance.md
      - architecture.md
  - api.md
