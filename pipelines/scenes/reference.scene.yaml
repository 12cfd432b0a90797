# Simulated: 100 mm of an even polymer, of 0.18 mm2/s, under a fixed laser.
version: 1
kind: belt
camera: {shape: [70, 320], pixel: 30um, frame_rate: 500Hz, noise: 20mK, pattern: 0.1K}
duration: 2.2s
speeds: [[0s, 50mm/s]]
product: {diffusivity: 0.18mm2/s, heat_capacity: 1.4MJ/m3/K}
laser: {power: 40mW, radius: 150um, spot: [20.4, 35.2], lit: [[0.2s, 1h]]}
