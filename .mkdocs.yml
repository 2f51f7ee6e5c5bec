site_name: cpreg
site_description: Change-point regression for Python and R
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: tools/
not_in_nav: vignettes/replication/results/
hooks: [docs/tools/hooks.py]
watch: [cpreg, vignettes]
extra_css: [site.css]
extra: {generator: false}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false

nav:
  - Which call?: index.md
  - Vignettes:
      - An analysis for a paper: vignettes/paper.md
      - Too many breaks in levels: vignettes/levels.md
      - Breaks or volatility?: vignettes/volatility.md
      - The great moderation: vignettes/moderation.md
      - Forecasting inflation: vignettes/inflation.md
      - Counting turbulent days: vignettes/counts.md
      - A line that bends: vignettes/joined-lines.md
      - A dozen real series: vignettes/real-series.md
      - Seat belts, in R: vignettes/seat-belts.md
      - Coal mines, in R: vignettes/coal.md
  - Manual:
      - data.md
      - results.md
      - errors.md
      - counts.md
      - joined-lines.md
      - panels.md
      - tests.md
      - forecasts.md
      - many-series.md
      - choosing.md
      - r.md
      - switching.md
      - reference.md
  - Methods:
      - methods/mdl.md
      - methods/exact.md
      - methods/adaptive.md
      - methods/selective.md
      - methods/chib.md
      - methods/sparse.md
      - performance.md
      - architecture.md
