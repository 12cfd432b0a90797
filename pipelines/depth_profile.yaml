version: 1
name: depth_profile
description: Temperature against depth in a semi-transparent sample, from its emission spectrum
params:
  input: {help: "The spectra: a table of wavelength_um and radiance, JCAMP-DX, or a cube"}
  material: {help: "A table of wavelength_um, n and k, or a file of refractiveindex.info"}
  thickness: {help: "The sample's thickness, such as 1mm"}
  angle: {help: "The angle of view from the sample's normal, such as 10deg"}
  profile_shape: {help: "linear, gaussian, layers or free"}
  layer_count: {default: null, help: How many equal layers the shape layers has}
  depths: {default: 20, help: The profile is given at the middles of this many slices}
  band: {default: null, help: "The wavelengths to use, such as [4.8um, 8um]"}
  noise: {default: null, help: "The relative noise, such as 0.01; else the spectrum shows it"}
  heat_flux: {default: null, help: "The conducted heat, such as 25kW/m2, for a conductivity"}
  heater_temperature: {default: null, help: "That of a plate behind the sample, such as 300degC"}
  heater_emissivity: {default: null, help: "That plate's emissivity, if it is not 1"}
  surroundings: {default: null, help: "Their temperature, unless they are cold"}
  polarisation: {default: null, help: "s or p, behind a polariser"}
  above: {default: null, help: "Layers before the material: [{material: FILE, thickness: 1um}]"}
  below: {default: null, help: Layers behind the material}
  n_uncertainty: {default: null, help: "The relative doubt in n, if it is not 0.2%"}
  k_uncertainty: {default: null, help: "The relative doubt in k, if it is not 2%"}
  radiance_uncertainty: {default: null, help: "The relative doubt in the radiance, if it is not 0.1%"}
  references: {default: null, help: "Signals of two references, where the input is a signal"}
  reference_temperatures: {default: null, help: "Their temperatures, such as [50degC, 75degC]"}
  reference_noise: {default: null, help: "Their noise in W/m2/sr/um; else they show it"}
  blackbody_emissivity: {default: null, help: "That of a black body among the references"}
  wavelengths: {default: null, help: "For a cube: a table with each band's wavelength_um"}
  pixel: {default: null, help: "For a cube: the size of a pixel on the sample"}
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
  spectra: {type: spectrum-source, path: $input, wavelengths: $wavelengths, pixel: $pixel}
  radiance:
    type: spectrum-calibrate
    input: spectra
    references: $references
    reference_temperatures: $reference_temperatures
    reference_noise: $reference_noise
    blackbody_emissivity: $blackbody_emissivity
    surroundings: $surroundings
    method: $method
  fit:
    type: fit
    input: radiance
    model: depth
    material: $material
    thickness: $thickness
    above: $above
    below: $below
    angle: $angle
    polarisation: $polarisation
    profile_shape: $profile_shape
    layer_count: $layer_count
    depths: $depths
    band: $band
    noise: $noise
    heat_flux: $heat_flux
    heater_temperature: $heater_temperature
    heater_emissivity: $heater_emissivity
    surroundings: $surroundings
    n_uncertainty: $n_uncertainty
    k_uncertainty: $k_uncertainty
    radiance_uncertainty: $radiance_uncertainty
    method: $method
store:
  results: fit
  profile: fit.profile
tests:
  finds the simulated window's surface at 283 degC:
    expect: {query: SELECT value FROM results WHERE quantity = 'surface_temperature', value: 556.15, within: 1}
