"""Fill the cache of compiled kernels for the usual state sizes."""

from rdkf_ros.filtering import linalg
from rdkf_ros.tracking import bookkeeping

for size in (4, 6):
    linalg.warm_up(size)
bookkeeping.warm_up()
