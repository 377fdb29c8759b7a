# `make docs` builds the site. scripts/site_pages.py adds the README and the API's pages to docs/.
site_name: dgmoments
site_dir: build/site
use_directory_urls: false  # so that the site opens from the disk

nav:
  - Home: index.md
  - Start: [install.md, tutorial.md, gallery.md, from_dsmc.md]
  - State a case: [commands.md, cases.md, cad.md, meshes.md, gases.md, boundaries.md, ducts.md]
  - Judge the results: [results.md, report.md, accuracy.md, solving.md, limits.md, validation.md, performance.md]
  - The method: [theory.md, paper.md, architecture.md, contributing.md]
  - Python: [fenicsx.md, api.md]

validation:
  nav: {omitted_files: warn, not_found: warn, absolute_links: warn}
  links: {not_found: warn, anchors: warn, absolute_links: warn, unrecognized_links: warn}

theme:
  name: material
  font: false  # the site asks no other host for anything
  features: [navigation.sections, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that git hosts give to headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

hooks: [scripts/site_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
