"""Fill the cache of compiled primitives for the usual state sizes."""

from rdkf_ros.core.linalg import warm_up

for size in (4, 6):
    warm_up(size)
