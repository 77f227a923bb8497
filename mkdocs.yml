site_name: mlls-dist
site_description: Multi-level lot sizing, on a laptop or a cluster
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: "*.py"

theme:
  name: material
  font: false # which would be fetched from elsewhere
  features: [navigation.tabs, navigation.indexes, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Learn:
      - learn/first-study.md
      - learn/first-plan.md
      - learn/own-algorithm.md
  - Look up:
      - lookup/glossary.md
      - lookup/commands.md
      - Python API: lookup/api.md
      - Input:
          - lookup/model.md
          - lookup/tables.md
          - lookup/exports.md
          - lookup/data.md
          - lookup/limits.md
      - Studies:
          - lookup/spec.md
          - lookup/studies.md
          - lookup/reports.md
          - lookup/tuning.md
      - Algorithms:
          - lookup/methods.md
          - lookup/constructive.md
          - lookup/solver.md
          - lookup/capacity.md
          - lookup/mathematics.md
          - lookup/external.md
      - In parallel:
          - lookup/islands.md
          - lookup/clusters.md
          - lookup/cluster-launch.md
      - lookup/bibliography.md
  - Results:
      - results/index.md
      - results/solver.md
      - results/dj2000.md
      - results/capacity.md
      - results/papers.md
      - results/readings.md
      - results/speed.md
      - results/studies.md
      - results/tested.md
  - Contribute:
      - contributing.md
      - architecture.md
