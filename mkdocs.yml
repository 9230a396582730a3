site_name: irs-slp
use_directory_urls: false
strict: true
hooks: [docs/scripts/site_hooks.py]
exclude_docs: /scripts/
theme:
  name: readthedocs
  highlightjs: false  # the site loads nothing from the network
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}
nav:
  - Home: index.md
  - tutorial.md
  - tutorial-secrecy.md
  - Your study:
      - configuration.md
      - channels.md
      - channel-files.md
      - surfaces.md
      - own-scheme.md
      - own-problem.md
      - data.md
      - running.md
      - cluster.md
      - analysis.md
      - figures.md
      - gallery.md
  - What it finds:
      - results.md
      - methods.md
      - speed.md
  - Look up:
      - reference.md
      - api.md
      - storage.md
      - architecture.md
