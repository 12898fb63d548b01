site_name: Spectrail
use_directory_urls: false  # so that the site opens from a disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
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
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            members_order: source
nav:
  - index.md
  - Using it: [tutorial.md, annotate.md, confidence.md, searching.md, analogues.md, lipids.md, peptides.md, identification.md, server.md]
  - Files and libraries: [formats.md, library.md, downloads.md, scale.md]
  - Reference: [python.md, api.md, learned-weights.md, s-entropy.md, limits.md, benchmarks.md, claims.md, architecture.md]
