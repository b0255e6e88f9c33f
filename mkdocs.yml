site_name: mesa_swap
use_directory_urls: false  # so that the site opens from disk
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the internet.
exclude_docs: "*.py"
hooks: [docs/site.py]
extra_css: [site.css]
markdown_extensions: [tables, fenced_code]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            filters: ["!^_"]
            show_root_heading: true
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
  - model.md
  - rules.md
  - translation.md
  - measuring.md
  - theory.md
  - results/report.md
  - sweeps.md
  - lab.md
  - files.md
  - app.md
  - speed.md
  - reference.md
  - contributing.md
