# yaml-language-server: $schema=../schemas/site.schema.json
# Conical scans of a Halo lidar at ARM's Southern Great Plains site. ARM has applied the heading already.
site: {id: sgp, latitude: 36.6053, longitude: -97.4865, altitude: 317 m}

instruments:
  lidar:
    model: halo-streamline-xr
    source:
      files: ../samples/lidar/arm-sgp-ppi
    retrieve:
      wind: {}
