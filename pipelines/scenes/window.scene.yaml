# Simulated: the spectrum of a window on a hot plate, 17 K cooler at its surface than at its back.
# The window is of a model glass, from a dispersion formula; it is no real material.
version: 1
kind: emission
material: model-glass
thickness: 1mm
angle: 10deg
profile:
  linear: [283degC, 300degC]
heater_temperature: 300degC
heater_emissivity: 0.9
band: [4.6um, 8um]
points: 450
noise: 0.01
