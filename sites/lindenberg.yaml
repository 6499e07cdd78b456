# yaml-language-server: $schema=../schemas/site.schema.json
# The HATPRO at Lindenberg on 16 July 2020, a day with a shower, with RPG's neural networks for that site.
site: {id: lindenberg, latitude: 52.209, longitude: 14.122, altitude: 104 m}

instruments:
  hatpro:
    model: rpg-hatpro
    source:
      files: ../samples/radiometer/lindenberg
    retrieve:
      iwv:
        coefficients: ../samples/radiometer/lindenberg/coefficients/IWV_NN_MA_DE_Lindenberg_HATPRO_G5_v121.ret
      lwp:
        coefficients: ../samples/radiometer/lindenberg/coefficients/LWP_NN_MA_DE_Lindenberg_HATPRO_G5_v121.ret
      humidity:
        coefficients: ../samples/radiometer/lindenberg/coefficients/HPT_NN_DE_Lindenberg_HATPRO_G5_v121.ret
      temperature:
        coefficients: ../samples/radiometer/lindenberg/coefficients/TPT_NN_DE_Lindenberg_HATPRO_G5_v121.ret
      temperature_scan:
        coefficients: ../samples/radiometer/lindenberg/coefficients/TPB_NN_DE_Lindenberg_HATPRO_G5_v121.ret
