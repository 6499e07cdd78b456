version: 1
products: {tb: 1 s}
scans:
  profile: {type: elevation, elevation: [90, 30], integration: 10 s}
frames:
  - {scans: profile, every: 10 min}
calibrations:
  gain: {every: 5 min}
