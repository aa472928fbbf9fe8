site_name: kcor-engine
strict: true
exclude_docs: |
  *.py
  __pycache__/
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_source: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            filters: ["!^_"]
nav:
  - index.md
  - Tutorial: tutorial.md
  - Guides:
      - own-registry.md
      - reshaping.md
      - czech.md
      - checks.md
      - rollout.md
      - figures.md
      - api.md
      - releasing.md
      - spark.md
      - upgrading.md
      - from-the-reference.md
  - Explanation:
      - reading-a-result.md
      - method.md
      - validation.md
      - performance.md
      - architecture.md
  - Reference:
      - commands.md
      - functions.md
      - diagnostics.md
      - containers.md
      - cells.md
      - formats.md
      - limits.md
      - glossary.md
