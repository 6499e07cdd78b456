# yaml-language-server: $schema=../schemas/site.schema.json
# An RPG-MWSC-160 with a BLS900 over maize. The path and the weather are in its files.
site: {id: maize, latitude: 50.87, longitude: 6.45, altitude: 103 m}

instruments:
  oms:
    model: rpg-mwsc-160
    source: {files: "data/mwsc/Y{time:%Y}/M{time:%m}/D{time:%d}"}   # RAW is used where it is there, else VAR
    path:
      receiver: {height: 11.6 m}     # what is given here overrides the header
    surface: {roughness_length: 0.2 m, displacement_height: 1.4 m}   # the header has no displacement height
    process:
      running_mean: 20 s
      period: 10 min
      average: 30 min
      spectrum: {mains: 50 Hz}       # also flags variances with mains or vibration in them
    retrieve:
      flux: {method: bichromatic, similarity: li-2012, stability: ctq}
