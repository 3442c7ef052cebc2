site_name: FishMSE
site_description: Management strategy evaluation for fisheries
# Pages then open straight from the disk, and load nothing from the network.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [style/tables.css]
markdown_extensions:
  - toc: { permalink: true }
hooks: [docs/hooks/reference.py]
exclude_docs: |
  hooks/
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - A first MSE: index.md
      - Your own stock: own-stock.md
      - Experiment files: experiment-files.md
      - From FLR and openMSE: from-flr.md
  - Data:
      - quantities.md
      - files.md
  - The truth:
      - operating-models.md
      - reference-points.md
      - projection.md
      - conditioning.md
      - stock-synthesis.md
      - steepness.md
      - equations.md
  - Management:
      - observation.md
      - assessments.md
      - production-models.md
      - procedures.md
      - components.md
      - plugins.md
  - Experiments:
      - running.md
      - simulation.md
      - statistics.md
      - robustness.md
      - report.md
  - Reference:
      - reference/components.md
      - reference/commands.md
      - reference/api.md
  - The project:
      - validation.md
      - performance.md
      - architecture.md
