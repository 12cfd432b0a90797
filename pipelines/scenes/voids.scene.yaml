# Simulated: a lamp with two frequencies heats a carbon composite that has three voids.
# Sound material lags by 45deg. The lower frequency reaches the deepest void, the higher does not.
version: 1
kind: lock-in
duration: 43s
camera: {shape: [96, 128], pixel: 0.5mm, frame_rate: 25Hz, noise: 20mK, pattern: 0.1K}
heating:
  - {frequency: 0.1Hz, amplitude: 0.5K}
  - {frequency: 0.5Hz, amplitude: 0.2K}
sample:
  diffusivity: 0.5mm2/s
  diffusivity_in_plane: 2mm2/s
  drift: 2K
  voids:
    - {centre: [26, 48], radius: 7mm, depth: 0.4mm}
    - {centre: [64, 48], radius: 7mm, depth: 1mm}
    - {centre: [102, 48], radius: 7mm, depth: 1.6mm}
