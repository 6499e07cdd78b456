version: 1
site: site.yaml
output_dir: out
tasks:
  l2:
    instrument: hatpro
    split: day
    steps: [calibrate, process, {retrieve: {products: iwv}}]
    outputs: "{product}_{time:%Y%m%d}.nc"
