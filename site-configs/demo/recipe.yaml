# yaml-language-server: $schema=../../schemas/recipe.schema.json
# One simulated day: into the vendors' own files, from those to netCDF, and from that to a quicklook page.
site: site.yaml
output_dir: demo-output
from: 2024-06-21
until: 2024-06-22

tasks:
  lidar-files: &files
    instrument: lidar
    set: {source.simulate.start: 2024-06-21}
    steps: [simulate]
    outputs: {path: "raw/{instrument}/", to: native}
  hatpro-files: {<<: *files, instrument: hatpro}
  xlas-files: {<<: *files, instrument: xlas}
  mwsc-files: {<<: *files, instrument: mwsc}
  sls-files: {<<: *files, instrument: sls}

  lidar: &products
    input: lidar-files
    steps: [calibrate, process, retrieve]
    outputs: "products/{site}_{instrument}_{product}_{time:%Y%m%d}.nc"
  hatpro: {<<: *products, input: hatpro-files}
  xlas: {<<: *products, input: xlas-files}
  mwsc: {<<: *products, input: mwsc-files}
  sls: {<<: *products, input: sls-files}
  column: {<<: *products, instrument: column, input: [hatpro, lidar, xlas]}

  quicklooks:
    input: [hatpro, lidar, xlas, mwsc, sls, column]
    outputs: "quicklooks/{time:%Y%m%d}.html"
