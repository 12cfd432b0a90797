# Simulated: a modulated laser on a fibre of 0.75 mm2/s in air. Its losses steepen the amplitude's
# slope and flatten the phase's, each by 11 %, and cancel in their product.
version: 1
kind: modulated-spot
duration: 5s
camera: {shape: [48, 256], pixel: 10um, frame_rate: 100Hz, noise: 25mK, pattern: 0.2K, dead_pixels: 0.001}
laser: {centre: [131.4, 24], radius: 50um, frequency: 2Hz, amplitude: 1K}
sample: {geometry: fibre, diffusivity: 0.75mm2/s, cooling_time: 0.38s, width: 100um, direction: 4deg}
