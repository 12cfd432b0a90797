version: 1
name: depth_profile
description: Temperature against depth in a semi-transparent sample, from its emission spectrum
params:
  input: {help: "The spectra: a table of wavelength_um and radiance, JCAMP-DX, or a cube"}
  material: {help: "A table of wavelength_um, n and k, or a file of refractiveindex.info"}
  thickness: {help: "The sample's thickness, such as 1mm"}
  angle: {help: "The angle of view from the sample's normal, such as 10deg"}
  profile_shape: {help: "linear, gaussian, layers or free"}
  depths: {default: 20, help: The profile is given at the middles of this many slices}
  method: {default: best, help: "best, or paper for the published estimator"}
example:
  input: scenes/window.scene.yaml
  material: model-glass
  thickness: 1mm
  angle: 10deg
  profile_shape: linear
  heater_temperature: 300degC
  heater_emissivity: 0.9
nodes:
  spectra: {type: spectrum-source, path: $input, expose: [wavelengths, pixel]}
  radiance:
    type: spectrum-calibrate
    input: spectra
    method: $method
    expose:
      - references
      - reference_temperatures
      - reference_noise
      - blackbody_emissivity
      - surroundings
  fit:
    type: fit
    input: radiance
    model: depth
    material: $material
    thickness: $thickness
    angle: $angle
    profile_shape: $profile_shape
    depths: $depths
    method: $method
    expose:
      - above
      - below
      - polarisation
      - layer_count
      - band
      - noise
      - heat_flux
      - heater_temperature
      - heater_emissivity
      - surroundings
      - n_uncertainty
      - k_uncertainty
      - radiance_uncertainty
store:
  results: fit
  profile: fit.profile
tests:
  finds the simulated window's surface at 283 degC:
    expect: {query: SELECT value FROM results WHERE quantity = 'surface_temperature', value: 556.15, within: 1}
