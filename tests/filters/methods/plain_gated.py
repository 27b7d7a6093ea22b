"""The rule of ``gated`` as docs/streams.md states it, without any of the package's code."""

import numpy as np

from tests import oracles


def plain_gated(signal, size, reference=None, missing="fill", origin=0, **padding):
    centre, pace, count, outputs = size // 2 + origin, 0.0, 0, []
    nearest_in_time = sorted(range(size), key=lambda slot: abs(slot - centre))
    for window in oracles.windows(signal, size, origin=origin, **padding):
        real, own = window[np.isfinite(window)], window[centre]
        later = window[centre + 1 :][np.isfinite(window[centre + 1 :])]
        if not real.size or (missing == "keep" and np.isnan(own)):
            outputs.append(own)
            continue
        if reference is None:
            reference = real[np.argmin(abs(real - real.mean()).round(9))]
        if count == 0 and np.isfinite(own):
            pace = min(abs(np.diff([own, *later])), default=0)

        scale = 12 * pace + 3 * min(abs(later - reference), default=0)
        with np.errstate(all="ignore"):
            ratios = np.where(window == reference, 0, abs(window - reference) / scale)
        weights = np.cos(np.pi / 2 * ratios.clip(0, 1)) ** 2
        passes = weights >= 0.5 - 1e-9
        released = count >= size and passes.sum() < 0.3 * real.size
        if passes[centre] or (released and np.isfinite(own)):
            output = own
        else:
            best = weights >= np.nanmax(weights) - 1e-9
            output = next(window[slot] for slot in nearest_in_time if best[slot])

        if np.isfinite(own):
            least = min((step for step in abs(np.diff(real)) if step), default=0)
            pace += (min(abs(output - reference), 5 * pace + least) - pace) / min(count + 2, 32)
            count += 1
        outputs.append(reference := output)
    return np.array(outputs)
