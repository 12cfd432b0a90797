"""From a camera file to a plot: a frame, and the phase of its lock-in.

    python lock_in_plot.py RECORDING FREQUENCY [PICTURE]

It needs Matplotlib. Without a recording of your own, `pipe new lock_in` writes the simulated
`scenes/voids.scene.yaml`, whose frequency is 0.1Hz.
"""

import sys

import matplotlib.pyplot as plt

import thermopipe

recording, frequency, *picture = sys.argv[1:]

about = thermopipe.info(recording)
frames = thermopipe.read(recording)
run = thermopipe.run("lock_in", recording, frequency=frequency)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
figure.colorbar(left.imshow(frames[-1], cmap="inferno"), label=f"last frame ({about['unit']})")
figure.colorbar(right.imshow(run.image("phase")), label=f"phase at {frequency} (°)")
figure.suptitle(recording + (" (simulated)" if run.simulated else ""), parse_math=False)
if picture:
    figure.savefig(picture[0], dpi=150)
else:
    plt.show()
