"""Fill the cache of compiled kernels for the usual state sizes."""

from rdkf_ros.tracking.filters import warm_up

for size in (4, 6):
    warm_up(size)
