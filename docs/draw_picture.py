"""Draw the README's picture: ``make picture``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import median_filter
from skimage.data import camera
from skimage.metrics import peak_signal_noise_ratio
from skimage.util import img_as_ubyte, random_noise

from pennylane_qara import qara_filter
from pennylane_qara.plotting import plot_images

clean = camera()
noisy = img_as_ubyte(random_noise(clean, "s&p", amount=0.05, rng=0))
images = {"5 % noise": noisy, "median": median_filter(noisy, 3), "QARA": qara_filter(noisy, 3)}
detail = np.s_[100:330, 170:400]

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
plot_images(
    {
        f"{name}: {peak_signal_noise_ratio(clean, x):.1f} dB": x[detail]
        for name, x in images.items()
    },
    axes=axes,
)
figure.savefig(Path(__file__).with_name("before_after.png"), dpi=100, metadata={"Software": None})
