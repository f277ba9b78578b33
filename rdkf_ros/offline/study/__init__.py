"""`rdkf study`: the paper's Monte Carlo comparison."""
