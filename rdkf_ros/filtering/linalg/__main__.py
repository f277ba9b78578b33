"""Fill the cache of compiled primitives for the usual state sizes."""

from rdkf_ros.filtering.linalg import warm_up

for size in (4, 6):
    warm_up(size)
