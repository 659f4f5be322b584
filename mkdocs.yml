site_name: actuarial-bounds
site_description: Proven lower and upper bounds on the tail of a present value
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/formulas.py]
extra_css: [manual.css]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

nav:
  - index.md
  - Tutorials:
      - tutorials/first-bracket.md
      - tutorials/pension-book.md
      - tutorials/pension-scheme.md
      - tutorials/term-book.md
      - tutorials/asset-mixes.md
      - tutorials/safe-spending.md
      - tutorials/conditioning.md
      - tutorials/regimes.md
      - tutorials/cluster-study.md
      - tutorials/subclassing.md
      - tutorials/writing-a-bound.md
  - Topics:
      - measures.md
      - results.md
      - contracts.md
      - mortality.md
      - inflation.md
      - returns.md
      - fitting.md
      - tables.md
      - files.md
      - curves.md
      - formats.md
      - schemes.md
      - lapses.md
      - options.md
      - decisions.md
      - studies.md
      - studies-reference.md
      - pictures.md
      - plugins.md
  - Methods:
      - methods/index.md
      - methods/envelope.md
      - methods/partition.md
      - methods/recursion.md
      - methods/papers.md
      - methods/convolution.md
      - methods/scenario-sets.md
      - methods/quadrature.md
      - methods/continuous.md
      - methods/compound-sums.md
      - methods/marginals.md
      - methods/simulation.md
  - Project:
      - reference.md
      - benchmarks.md
      - architecture.md
