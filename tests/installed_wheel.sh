#!/usr/bin/env bash
# Builds the wheel with the given Python, installs it alone outside the checkout, and uses it there.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$1" -m build --outdir "$scratch" . >/dev/null
"$1" -m venv "$scratch/venv"
cd "$scratch"
venv/bin/python -m pip install -q ./*.whl

venv/bin/python - <<'PYTHON'
from importlib.resources import files

import numpy as np
from PIL import Image

import pennylane_qara as qara

assert files("pennylane_qara").joinpath("py.typed").is_file()
for device in ("qara.qubit", "lightning.qubit"):
    assert qara.qara_filter([4, 4, 4, 90, 4, 4], 4, device=device).tolist() == [4] * 6
image = np.full((9, 9), 40, np.uint8)
image[4, 4] = 255
Image.fromarray(image).save("noisy.png")
PYTHON
venv/bin/pennylane-qara noisy.png clean.png
venv/bin/python -c "from PIL import Image; assert Image.open('clean.png').getextrema() == (40, 40)"
