# yaml-language-server: $schema=../schemas/site.schema.json
# A Kipp & Zonen XLAS MkII across a valley, with a weather mast beside it.
site: {id: valley, latitude: 52.17, longitude: 14.12, altitude: 73 m}

instruments:
  xlas:
    model: kipp-xlas-mk2
    source: {files: data/xlas}       # the logs that EVATION fetches; or serial: {port: /dev/ttyUSB0}
    # configuration_log: data/xlas/configuration*.txt    # rescales Cn² where the receiver had another length
    path:
      length: 4200 m
      transmitter: {height: 45 m}
      receiver: {height: 40 m}
      terrain: [[0, 88], [900, 74], [2600, 70], [3600, 79], [4200, 92]]   # distance from the transmitter, elevation
      bearing: 165°                  # for the footprint
    surface: {roughness_length: 0.15 m, displacement_height: 0.7 m}
    weather: {instrument: mast, wind_height: 10 m}
    process: {average: 30 min}
    retrieve:
      flux:
        method: most
        similarity: kooijmans-hartogensis-2016
        stability: net-radiation
        bowen_ratio: energy-balance  # from the mast's net radiation and soil heat flux
    survey: {heat_flux: 350 W/m2}    # for obs plan

  mast:
    model: weather-station
    source: {files: data/mast}
    utc_offset: 1 h                  # the logger keeps winter time
    table:                           # a Campbell TOA5 file; the units are in its third line
      time: {columns: TIMESTAMP, interval: 1 min}
      columns:
        air_temperature: AirTC_Avg
        relative_humidity: RH
        air_pressure: BP_mbar_Avg
        wind_speed: WS_ms_S_WVT
        wind_direction: WindDir_D1_WVT
        net_radiation: NR_Wm2_Avg
        soil_heat_flux: SHF_Avg
