version: 1
name: transmittance_temperature
description: Temperature against time in a semi-transparent sample whose kappa is known
params:
  input: {help: "The recording, with the beam chopped"}
  kappa: {help: "As the pipeline thermotransmittance measures it, such as -5.2e-4 +- 2%"}
  interval: {help: "The time that is averaged into one map, such as 10s"}
example: {input: scenes/wafer.scene.yaml, kappa: -5.2e-4, interval: 10s, baseline: 200s}
nodes:
  camera: {type: source, expose: [path as input, all]}
  chopper: {type: chopper-subtract, input: camera, expose: [pattern, saturation]}
  temperature:
    type: transmittance-temperature
    input: chopper
    kappa: $kappa
    interval: $interval
    expose: [baseline, lamp_stability]
store:
  maps: temperature
tests:
  near the simulated rim the temperature swings by most of its 20 K:
    expect:
      query: SELECT max(temperature_rise) - min(temperature_rise) FROM maps WHERE row = 32 AND col = 10
      value: 17
      within: 3
