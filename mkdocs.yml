# The built site opens from disk, and fetches nothing from the internet.
site_name: mesa_swap
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site.py]
watch: [README.md, CHANGELOG.md]
extra_css: [site.css]
extra:
  # The `offline` plugin would fetch a script of this name, if we did not bring our own.
  polyfills: [iframe-worker.js]

theme:
  name: material
  font: false # The theme's own fonts would be fetched.
  palette:
    primary: blue grey
    accent: deep orange
  icon:
    logo: material/swap-horizontal
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - pymdownx.arithmatex: # It finds the equations, and docs/site.py typesets them.
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

plugins:
  - search:
      separator: '[\s\-,:;=\[\]()"/]+|\.(?!\d)' # so that names are found within code
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            filters: ["!^_"]
            show_root_heading: true
            show_root_members_full_path: true
            show_bases: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              # A Returns section is one paragraph, and not a list of named values.
              returns_multiple_items: false
              returns_named_value: false

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How-to:
      - how-to/set-up-an-assay.md
      - how-to/write-a-rule.md
      - how-to/add-an-influx-or-a-treatment.md
      - how-to/grow-the-tissue.md
      - how-to/add-a-chemical.md
      - how-to/watch-a-model.md
      - how-to/sweep.md
      - how-to/compare-with-theory.md
      - how-to/measure-spreading.md
      - how-to/figure-for-a-paper.md
      - how-to/analyse-tracks.md
      - how-to/fit-an-assay.md
      - how-to/fit-a-model.md
      - how-to/fit-a-rule.md
      - how-to/scenario-file.md
      - how-to/save-and-resume.md
      - how-to/make-it-fast.md
  - Gallery: gallery.md
  - The paper's results: results/report.md
  - Reference:
      - Models:
          - model.md
          - units.md
          - growth.md
          - rules.md
          - events.md
          - fields.md
          - translation.md
          - speed.md
      - Analysis:
          - measuring.md
          - plots.md
          - theory.md
          - lab.md
          - inference.md
          - files.md
      - Tools:
          - sweeps.md
          - scenario-files.md
          - storage.md
          - command.md
          - app.md
      - reference.md
  - Glossary: glossary.md
  - Changelog: changelog.md
  - Contributing: contributing.md
