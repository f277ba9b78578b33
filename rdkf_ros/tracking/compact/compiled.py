"""What this folder's other modules do with NumPy, as loops for numba. Tests hold them equal.

On a message of one track a NumPy call costs more than its work, and it would take over a hundred.
"""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.linalg.jit import kernel


@kernel
def to_varints(numbers: Ints, octets: np.ndarray) -> int:
    """Returns how many of `octets` it has filled."""
    end = 0
    for number in numbers:
        rest = (number << 1 ^ number >> 63) & 2**63 - 1
        while rest > 127:
            octets[end], end, rest = rest & 127 | 128, end + 1, rest >> 7
        octets[end], end = rest, end + 1
    return end


@kernel
def from_varints(octets: np.ndarray, numbers: Ints) -> int:
    """Returns how many of `numbers` it has filled, or -1 if one is too long."""
    count = folded = shift = 0
    for octet in octets:
        if shift > 56:
            return -1
        folded, shift = folded | (octet & 127) << shift, shift + 7
        if octet < 128:
            numbers[count], count, folded, shift = folded >> 1 ^ -(folded & 1), count + 1, 0, 0
    return count


@kernel
def round_pairs(
    means: Floats, information: Floats, steps: tuple[int, int, int], numbers: Floats
) -> None:
    """`steps` are those per octave and per σ, and the digits. A failure leaves NaN."""
    size, (per_octave, per_sigma, least_digits) = means.shape[1], steps
    root, exact, inverse = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    shape, scales = np.zeros((size, size)), np.zeros(size)
    for k in range(len(means)):
        row, norm = numbers[k], 0.0
        for i in range(size):
            for j in range(i + 1):
                rest = information[k, i, j]
                for m in range(j):
                    rest -= root[i, m] * root[j, m]
                root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
            row[1 + i] = np.floor(per_octave * np.log2(root[i, i]))
            scales[i] = 2.0 ** (row[1 + i] / per_octave)
            for j in range(i):
                exact[i, j] = root[i, j] * (scales[j] / root[j, j]) / scales[i]
            exact[i, i] = inverse[i, i] = shape[i, i] = 1.0
            for j in range(i):
                rest = 0.0
                for m in range(j, i):
                    rest -= exact[i, m] * inverse[m, j]
                inverse[i, j], norm = rest, norm + rest * rest
        row[0] = np.ceil(np.log2(np.sqrt(norm + size))) + least_digits
        unit, place, error = 2.0 ** row[0], 1 + size, 0.0
        for i in range(size):
            for j in range(i):
                row[place] = np.rint(exact[i, j] * unit)
                shape[i, j], place = row[place] / unit, place + 1
            for j in range(i):
                rest = 0.0
                for m in range(j + 1, i + 1):
                    rest += inverse[i, m] * (shape[m, j] - exact[m, j])
                error += rest * rest
        excess = (1 + np.sqrt(error)) * (1 + (size / per_sigma) ** 2 / 8)
        for i in range(size):
            row[1 + i] -= np.ceil(per_octave * np.log2(excess))
            length = 0.0
            for j in range(i + 1):
                length += shape[i, j] ** 2
            per_metre = per_sigma * 2.0 ** (row[1 + i] / per_octave) * np.sqrt(length)
            row[place + i] = np.rint(means[k, i] * per_metre)


@kernel
def restore_pairs(
    numbers: Ints, steps: tuple[int, int, int], means: Floats, information: Floats
) -> None:
    size, (per_octave, per_sigma, _) = means.shape[1], steps
    root = np.zeros((size, size))
    for k in range(len(means)):
        row, place = numbers[k], 1 + size
        unit = 2.0 ** float(row[0])
        for i in range(size):
            root[i, i] = 2.0 ** (row[1 + i] / per_octave)
            for j in range(i):
                root[i, j], place = root[i, i] * (row[place] / unit), place + 1
            for j in range(i + 1):
                total = 0.0
                for m in range(j + 1):
                    total += root[i, m] * root[j, m]
                information[k, i, j] = information[k, j, i] = total
        for i in range(size):
            means[k, i] = row[place + i] / (per_sigma * math.sqrt(information[k, i, i]))
