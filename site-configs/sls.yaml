# yaml-language-server: $schema=../schemas/site.schema.json
# A Scintec OEBMS1 over grass: an SLS20 with radiometers, soil plates and two thermometers.
site: {id: lawn, latitude: 48.52, longitude: 9.06, altitude: 340 m}

instruments:
  sls:
    model: scintec-oebms1
    source: {files: data/sls}        # .res, .oeb and .dgn
    utc_offset: 1 h                  # the computer's clock
    path:                            # overrides what was typed into SLSRUN
      length: 117 m
      transmitter: {height: 1.7 m}
      receiver: {height: 1.9 m}
    surface: {displacement_height: 0.1 m}
    weather: {temperature_separation: 1.5 m}
    calibrations:                    # from obs calibrate --derive background; for raw and diagnosis data
      - from: 2024-04-15
        background: {mean: [14.2, 11.8], deviation: [3.1, 3.4], crosstalk: [3.2 %, 2.7 %]}
    process:
      average: 10 min                # of the variances, not of the results
      # suppress_errors: {x: [32], y: [32]}    # make them anew from .dgn, keeping periods with insects
    retrieve:
      flux: {stability: temperature-difference}
      cn2_profile: {heights: [1, 2, 5, 10, 20, 50]}
