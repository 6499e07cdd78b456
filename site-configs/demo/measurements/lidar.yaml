# yaml-language-server: $schema=../../../schemas/measurement.schema.json
# A vertical stare, with a wind scan every 15 minutes and a background every hour.
products: {rays: 4 s}
scans:
  wind: {type: ppi, elevation: 60, beams: 8}
frames:
  - {scans: wind, every: 15 min}
calibrations:
  background: {every: 1 h}
