site_name: bayes-agri
site_description: Bayesian forecasts for short agricultural series
copyright: MIT licence
strict: true
exclude_docs: scripts/
use_directory_urls: false # so that links work when the site is opened from the disk
hooks: [docs/scripts/hooks.py]
watch: [bayes_agri, README.md]
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false # so that the site needs no network
  palette: { primary: green, accent: green }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # A model's arguments are its fields, which a reader of the source cannot match up.
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: [numpyro_model, system]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - A yield forecast: guides/yield-forecast.md
      - This season's harvest: guides/weather.md
      - A production plan: guides/rubber-plan.md
      - A harvest from samples: guides/harvest.md
      - A field trial: guides/trial.md
      - From cores to climate: guides/rings.md
      - A jump: guides/jump.md
      - A trend: guides/trend.md
      - Counts: guides/counts.md
      - The risk of a bad year: guides/risk.md
      - Your own model: guides/own-model.md
  - Using it:
      - command.md
      - python.md
      - files.md
      - model-files.md
      - many-series.md
      - saved-fits.md
      - trendspotter.md
  - Models:
      - yearly-default.md
      - structural.md
      - counts.md
      - weather.md
      - joint.md
      - growth.md
      - trials.md
      - jumps.md
      - chronology.md
      - tree-rings.md
      - own-models.md
  - Analyses and checks:
      - plan.md
      - risk.md
      - trends.md
      - analyses.md
      - evidence.md
      - diagnostics.md
      - warnings.md
  - Reference:
      - reference.md
      - glossary.md
      - bibliography.md
      - inference.md
      - speed.md
      - limits.md
      - development.md
