site_name: obs
site_dir: build/manual
use_directory_urls: false  # so that the pages also open without a server
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
extra_css: [manual.css]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/archive.md
      - guides/cron.md
      - guides/recalibrate.md
      - guides/networks.md
      - guides/sonde.md
      - guides/vendors.md
      - plugins.md
      - upgrading.md
  - Instruments:
      - radiometer.md
      - radiometer-makes.md
      - radiometer-methods.md
      - lidar.md
      - lidar-methods.md
      - scintillometer.md
      - evapotranspiration.md
      - scintillometer-methods.md
      - combined.md
      - validation.md
  - Topics:
      - quality.md
      - site-definitions.md
      - measurements.md
      - operating.md
      - reprocessing.md
      - plots.md
      - view.md
      - compare.md
      - simulators.md
      - formats.md
      - tables.md
      - stream.md
      - python.md
      - speed.md
  - Reference:
      - Commands: reference/commands.md
      - Site keys: reference/site-keys.md
      - Measurement keys: reference/measurement-keys.md
      - Recipe keys: reference/recipe-keys.md
      - Models and products: reference/products.md
      - Variables: reference/variables.md
      - Formats: reference/formats.md
      - Flags: reference/flags.md
      - Python names: reference/python.md
  - Development:
      - contributing.md
      - architecture.md
