site_name: numbart
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  tools/*
  !tools/site.css
hooks: [docs/tools/hooks.py]
watch: [README.md, CHANGELOG.md]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false
extra_css: [tools/site.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/tools/doctests.py]
            filters: ["!^_", "!^(pack|unpack|from_table)$"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - README.md
  - Tutorial:
      - tutorial.md
      - gallery.md
  - How-to:
      - choosing.md
      - weather.md
      - sites.md
      - hysteresis.md
      - stores.md
      - results.md
      - fitting.md
      - hydrus.md
      - parallel.md
  - Reference:
      - case-file.md
      - keys.md
      - meshes.md
      - tables.md
      - formulas.md
      - commands.md
      - api.md
      - equations.md
      - time-steps.md
      - linear-solvers.md
      - folder-format.md
      - architecture.md
      - CHANGELOG.md
  - Evidence:
      - validation.md
      - convergence.md
      - reliability.md
      - performance.md
      - bench/peers/README.md
      - bench/peers/hydrus_projects.md
      - paper.md
