# yaml-language-server: $schema=../schemas/site.schema.json
# A HATPRO at a mid-latitude site. docs/radiometer.md explains the sections.
site:
  id: meadow
  name: Meadow observatory
  latitude: 52.21
  longitude: 14.12
  altitude: 104 m

instruments:
  hatpro:
    model: rpg-hatpro
    source: {files: "data/hatpro/Y{time:%Y}/M{time:%m}/D{time:%d}"}

    # Each entry holds until the next. `obs calibrate --derive` prints new ones.
    calibrations:
      - from: 2024-03-01
        note: sun scan after installation
        azimuth_offset: -2.4
      - from: 2024-09-12
        note: tips on a clear morning
        azimuth_offset: -2.4
        tb_offset: {22.24: 0.26, 23.84: 0.43, 25.44: 0.41, 31.4: -0.19}

    process:
      scan_azimuth: 0         # so that scans are tested for the sun
      despike: {threshold: 5 K}
      # spectral_check: {coefficients: coefficients/tb_spectrum.ret, interpolate: true}

    # obs train -c hatpro.yaml soundings/ -o coefficients/
    train:
      method: quadratic
      sensors: [air_pressure]
      elevations: [90, 60, 30]
      scan_elevations: [90, 30, 19.2, 14.4, 11.4, 8.4, 6.6, 5.4, 4.8, 4.2]

    retrieve:
      attenuation: {average: 1 min}   # needs no coefficients
      # After training, or with the vendor's .RET files:
      # lwp: {coefficients: coefficients/lwp.ret}
      # iwv: {coefficients: coefficients/iwv.ret}
      # temperature: {coefficients: coefficients/temperature.ret, average: 1 min}
      # temperature_scan: {coefficients: coefficients/temperature_scan.ret}
      # humidity: {coefficients: coefficients/humidity.ret, average: 1 min}
      # temperature_composite: {}
      # stability: {temperature: temperature_composite}
      # cloud_base: {temperature: temperature_composite}
      # sky_map: {obstacles: [{azimuth: [200, 230], below: 25}]}
