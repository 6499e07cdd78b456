# yaml-language-server: $schema=../schemas/site.schema.json
# A Scintec BLS900, set up as its own software was, so that the two heat fluxes can be compared.
# Its real position is not public.
site: {id: bls900, latitude: 50.0, longitude: 7.0, altitude: 100 m}

instruments:
  las:
    model: scintec-bls900
    source:
      files: ../samples/scintillometer/bls900-srun107/example.mnd
    path: {length: 2850 m, transmitter: {height: 21 m}, receiver: {height: 21 m}}
    retrieve:
      flux:
        method: free-convection
        similarity: thiermann-grassl-1992
        stability: unstable
