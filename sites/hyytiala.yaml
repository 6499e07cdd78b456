# yaml-language-server: $schema=../schemas/site.schema.json
# The HATPRO at Hyytiälä on 6 April 2023, under a clear sky, with RPG's neural networks for that site.
site: {id: hyytiala, latitude: 61.844, longitude: 24.287, altitude: 174 m}

instruments:
  hatpro:
    model: rpg-hatpro
    source:
      files: ../samples/radiometer/hyytiala
    retrieve:
      iwv:
        coefficients: ../samples/radiometer/hyytiala/coefficients/IWV_NN_MA_FI_Hyytiala_v110_v00110_n01.00.ret
      lwp:
        coefficients: ../samples/radiometer/hyytiala/coefficients/LWP_NN_MA_FI_Hyytiala_v110_v00110_n01.00.ret
      humidity:
        coefficients: ../samples/radiometer/hyytiala/coefficients/HPT_NN_FI_Hyytiala_v110_v00110_n01.00.ret
      temperature:
        coefficients: ../samples/radiometer/hyytiala/coefficients/TPT_NN_FI_Hyytiala_v110_v00110_n01.00.ret
      temperature_scan:
        coefficients: ../samples/radiometer/hyytiala/coefficients/TPB_NN_FI_Hyytiala_v110_v00110_n01.00.ret
