"""A source's noise, from its jitter."""

from rdkf_ros.drafting.draft import Source

# For each kind of value, the σ that is guessed without enough samples, and the least.
_METRES, _ANGLE = (0.1, 0.001), (0.02, 0.0001)
_PIXELS = 4.0, 2.0  # A calibration is seldom better, however steady the boxes.
_LIMITS = {"bearing": _ANGLE, "elevation": _ANGLE, "u": _PIXELS, "v": _PIXELS}
LEAST_RANGE_SIGMA = 0.05  # An anchor's delay and survey are seldom better, however steady it reads.


def sigmas_of(source: Source) -> tuple[list[float], str]:
    """A σ for each column, and where it is from."""
    sigmas, why = [], "From the jitter, which shows no bias."
    for name, sigma in zip(source.columns, source.sigmas, strict=True):
        guess, least = _LIMITS.get(name, _METRES)
        sigmas.append(guess if sigma is None else min(max(sigma, least), 1e6))
    if source.kind == "camera":
        why = f"Pixels: its jitter, and at least {_PIXELS[1]:g}."
    if source.kind == "range" and sigmas[0] < LEAST_RANGE_SIGMA:
        why = f"It jitters by {sigmas[0]:.2g}; the rest allows for an anchor's usual bias."
        sigmas = [LEAST_RANGE_SIGMA]
    if not source.is_in_frame:  # Its axes are not the network's.
        sigmas = [max(sigmas)] * len(sigmas)
    return sigmas, "A guess: there are too few measurements." if source.sigmas[0] is None else why
