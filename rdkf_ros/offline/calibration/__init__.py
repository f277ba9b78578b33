"""`rdkf calibrate`: the sensors' places, headings, offsets and lags, from one recording."""
