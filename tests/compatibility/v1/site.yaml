version: 1
site: {id: meadow, latitude: 52.21, longitude: 14.12, altitude: 104 m}
instruments:
  hatpro:
    model: rpg-hatpro
    source: {files: data}
    measurement: measurement.yaml
    calibrations:
      - {from: 2024-01-01, tb_offset: {23.84: 0.5}}
    process: {average: 1 min}
    retrieve:
      iwv: {coefficients: iwv.ret}
  xlas:
    model: kipp-xlas-mk2
    source: {serial: {port: port}, journal: journal}
