# yaml-language-server: $schema=../../schemas/site.schema.json
# A made-up observatory with all five instruments. They share a seed, and so see one synthetic atmosphere.
site: {id: demo, name: Demo observatory (simulated), latitude: 52.2, longitude: 14.1, altitude: 100 m}

instruments:
  hatpro:
    model: rpg-hatpro
    source: &simulated {simulate: {seed: 1, gates: 80}}
    measurement: measurements/hatpro.yaml
    retrieve:                          # training.yaml tells how the coefficients were made
      lwp: {coefficients: coefficients/lwp.ret}
      iwv: {coefficients: coefficients/iwv.ret}
      temperature: {coefficients: coefficients/temperature.ret, average: 1 min}
      temperature_scan: {coefficients: coefficients/temperature_scan.ret}
      humidity: {coefficients: coefficients/humidity.ret, average: 1 min}

  lidar:
    model: halo-streamline-xr
    source: *simulated
    measurement: measurements/lidar.yaml

  xlas:
    model: kipp-xlas-mk2
    source: *simulated
    path: {length: 4000 m, transmitter: {height: 40 m}, receiver: {height: 40 m}}
    surface: &meadow {roughness_length: 0.1 m}
    weather: {wind_height: 10 m}
    retrieve:
      flux: {method: most, bowen_ratio: 1, stability: sun, sun_elevation: 4}

  mwsc:
    model: rpg-mwsc-160
    source: *simulated
    path: {length: 2000 m, transmitter: {height: 25 m, offset: 0}, receiver: {height: 25 m, offset: 0}}
    surface: *meadow
    weather: {wind_height: 10 m}
    retrieve:
      flux: {method: bichromatic}

  sls:
    model: scintec-sls20
    source: *simulated
    path: {length: 100 m, transmitter: {height: 2 m}, receiver: {height: 2 m}}
    retrieve:
      flux: {stability: temperature-difference}

  column:
    model: combined
    uses: {temperature: hatpro, humidity: hatpro, wind: lidar, turbulence: lidar, flux: xlas}
