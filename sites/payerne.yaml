# yaml-language-server: $schema=../schemas/site.schema.json
# The HATPRO at Payerne. Its own coefficients are not among the samples. These were trained for a site near sea level,
# so use them to try commands only.
site: {id: payerne, latitude: 46.813, longitude: 6.944, altitude: 491 m}

instruments:
  hatpro:
    model: rpg-hatpro
    source:
      files: ../samples/radiometer/payerne
    retrieve:
      iwv:
        coefficients: ../samples/radiometer/juelich/coefficients/iwv_deb_rt00_90.nc
      lwp:
        coefficients: ../samples/radiometer/juelich/coefficients/lwp_deb_rt00_90.nc
      humidity:
        coefficients: ../samples/radiometer/juelich/coefficients/hpt_deb_rt00_90.nc
      temperature:
        coefficients: ../samples/radiometer/juelich/coefficients/tpt_deb_rt00_90.nc
      temperature_scan:
        coefficients: ../samples/radiometer/juelich/coefficients/tpb_deb_rt00.nc
