# yaml-language-server: $schema=../../schemas/site.schema.json
# The demo's coefficients come from a year of simulated ascents, of another seed than the demo's day:
#   obs train -c training.yaml --from 2023-01-01 --until 2024-01-01 -o coefficients
# They fit the synthetic atmosphere, and no real one.
site: {id: demo, latitude: 52.2, longitude: 14.1, altitude: 100 m}

instruments:
  hatpro:
    model: rpg-hatpro
    train:
      heights: [0, 50, 100, 150, 200, 300, 400, 500, 700, 900, 1200, 1500, 1800, 2200, 2600, 3000, 4000, 5000, 6000, 8000]
  sonde:
    model: radiosonde
    source: {simulate: {seed: 2}}
