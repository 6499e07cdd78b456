# yaml-language-server: $schema=../schemas/site.schema.json
# The MP-3000A at Lindenberg on 2021-01-31; see docs/radiometer-makes.md.
version: 1
site: {id: lindenberg, latitude: 52.209, longitude: 14.122, altitude: 122 m}

instruments:
  mp3000a:
    model: radiometrics-mp3000a
    calibrations:
      # From `obs calibrate --derive tip` on the day's tip file.
      - from: 2021-01-31
        noise_diode_temperature: {22.5: 189.94, 23.834: 173.63, 25.0: 162.75, 26.234: 153.27, 28.0: 155.06, 30.0: 154.92}
    train:
      colder_copies: 10 K   # the day is colder and drier than any of the ascents from Vienna
      # Two channels are left out: 22.234 GHz reads 6 K less than in the tips, and 23.034 GHz suffers interference.
      products:
        iwv: &water {frequencies: [22.5, 23.834, 25.0, 26.234, 28.0, 30.0]}
        lwp: *water
        humidity: *water
