# yaml-language-server: $schema=../../../schemas/measurement.schema.json
# Detector voltages at zenith, which `calibrate` turns into brightness temperatures, and a scan every 20 minutes.
products: {voltage: 5 s, weather: 10 s, infrared: 10 s, housekeeping: 5 s}
scans:
  profile: {type: boundary-layer, integration: 15 s}
frames:
  - {scans: profile, every: 20 min}
calibrations:
  gain: {every: 5 min}
  noise: {every: 6 h}
