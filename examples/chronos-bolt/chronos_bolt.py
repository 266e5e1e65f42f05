"""Chronos-Bolt, a pretrained transformer for time series, used as it comes.

It forecasts the deciles only. They are interpolated in the quantiles z of a Student's t, and each
tail continues the line from the median through the outermost decile.
"""

from functools import cache

import numpy as np
from huggingface_hub import snapshot_download
from pydantic import Field
from scipy import stats

import varena

download = cache(snapshot_download)


class ChronosBolt(varena.BatchModel):
    """Amazon's Chronos-Bolt on the window's returns, with Student's t tails."""

    name = "chronos-bolt"
    trained_until = "2024-11-30"  # The month of its release, as a bound on what it has seen.
    repository: str = Field("amazon/chronos-bolt-tiny", description="Its name on Hugging Face.")
    nu: float = Field(5, gt=1, description="The degrees of freedom of the tails.")

    def inputs(self):
        return [download(self.repository)]

    def load(self):
        from chronos import BaseChronosPipeline  # Imported here, so that only workers pay for it.

        return BaseChronosPipeline.from_pretrained(download(self.repository), device_map="cpu")

    def predict(self, windows, probabilities, trained):
        import torch

        contexts = [torch.tensor(window.returns, dtype=torch.float32) for window in windows]
        deciles = np.sort(self.loaded.predict(contexts, prediction_length=1)[..., 0].numpy())
        z, knots = (stats.t.ppf(p, self.nu) for p in (probabilities, self.loaded.quantiles))
        median = deciles[:, [4]].astype(float)
        inside = np.array([np.interp(z, knots, row) for row in deciles])
        return median + (inside - median) * np.maximum(np.abs(z) / knots[-1], 1)
