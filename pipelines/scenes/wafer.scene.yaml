# Simulated: the borosilicate wafer of Bourgès et al. 2023, with larger pixels and a slower chopper.
# Its conductivity is 1.302 W/m/K, and its loss factor 2.9e4 per m2.
version: 1
kind: thermotransmittance
duration: 460s
camera:
  shape: [68, 72]
  pixel: 428um
  frame_rate: 10Hz
  noise: 100mK
  pattern: 0.4K
  wavelength: 4um
  counts: {gain: 30, offset: 3000}
  lost_frames: 0.01
heater: {centre: [37.6, 32.3], radius: 13.5mm, frequency: 5mHz, amplitude: 10K, warm_up: 600s}
beam: {signal: 30K, chopper: 5Hz, wander: 0.0001}
sample:
  diffusivity: 0.74mm2/s
  heat_capacity: 1.76MJ/m3/K
  thickness: 515um
  heat_transfer: 9.726W/m2/K
  kappa: -5.2e-4
  scratches:
    - {from: [20, 18], to: [41, 26]}
    - {from: [48, 40], to: [44, 56]}
