# yaml-language-server: $schema=../schemas/site.schema.json
# A scanning Doppler lidar that stares upwards and makes an eight-beam scan every 15 minutes.
site:
  id: prairie
  latitude: 36.605295      # `--derive heading` needs six decimals
  longitude: -97.486581
  altitude: 317 m

instruments:
  lidar:
    model: halo-streamline-xr
    serial_number: "0116-107"
    facility: C1           # for the names of files written with `--to arm`
    source:
      # Rays and backgrounds lie together, as the instrument stores them.
      files: "data/lidar/Proc/{time:%Y}/{time:%Y%m}/{time:%Y%m%d}"
    # A mast that a daily low sector scan crosses.
    target: {latitude: 36.604463, longitude: -97.485143}

    calibrations:          # each entry holds, as a whole, until the next
      - {from: 2023-05-02, heading: 90.9, note: installed}
      - from: 2024-02-13
        heading: 91.09           # obs calibrate --derive heading
        azimuth_offset: -0.19    # obs calibrate --derive flip
        elevation_offset: 0.04
        velocity_bias: 0.005     # obs calibrate --derive velocity-bias

    process:
      background: {method: auto}   # by the background files, and from the rays where one is missing
      snr_threshold: 0.008
      raw:                         # only for autocovariances
        gate_length: 60 m
        gate_spacing: 30 m
        integration: 10 s

    retrieve:
      wind: {max_height: 3 km}
      w_stats: {window: 30 min, every: 10 min, extrapolation: two-thirds}
      mixing_layer: {variance_threshold: 0.1}
      # With a second lidar, each with its own position:
      # dual_doppler: {partner: east, average: 1 min}

    # On a ship, name the navigation and say where the lidar stands (forward, to starboard, up):
    # platform: {navigation: ship, lever_arm: [20 m, -5 m, 12 m]}

  # ship:
  #   model: table
  #   source: {files: "data/navigation/{time:%Y%m%d}.csv"}
  #   table:
  #     columns: {heading: yaw, pitch: pitch, roll: roll, velocity_east: ve, velocity_north: vn, velocity_up: vu}
