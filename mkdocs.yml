# `make docs` builds the manual into build/site. A broken link or anchor, or a page that `nav` lacks, is an error.
site_name: keybound
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # so that the site loads nothing from elsewhere

extra_css: [site.css]

markdown_extensions:
  - sane_lists
  - pymdownx.superfences # formulas inside lists and quotations
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode # the same anchors as on GitHub

nav:
  - README.md
  - Guide:
      - guide/README.md
      - guide/analyse-a-run.md
      - guide/design-a-link.md
      - guide/run-a-link.md
      - guide/describe-a-device.md
      - guide/time-bin.md
      - guide/evaluate-a-result.md
  - Reference:
      - reference/README.md
      - reference/study-file.md
      - reference/sources.md
      - reference/mixed-states.md
      - reference/receivers.md
      - reference/finite-size.md
      - reference/count-files.md
      - reference/channel.md
      - reference/mode-pairing.md
      - reference/commands.md
      - reference/python.md
      - reference/optimize.md
      - reference/sweeps.md
      - reference/plots.md
      - reference/blocks.md
      - reference/report.md
      - reference/page.md
      - reference/upgrading.md
      - reference/glossary.md
      - reference/certificates.md
      - reference/certificate-format.md
      - reference/plan-format.md
      - reference/second-checker.md
      - reference/solver.md
      - reference/comparisons.md
      - reference/figures.md
      - reference/performance.md
      - reference/contributing.md
  - Proofs:
      - proofs/README.md
      - proofs/method.md
      - proofs/finite-key.md
      - proofs/sources.md
      - proofs/mixed-states.md
      - proofs/receivers.md
      - proofs/mode-pairing.md
      - proofs/plans.md
      - proofs/combinations.md
