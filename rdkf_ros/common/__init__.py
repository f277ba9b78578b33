"""What every layer uses: array types, errors, and refusals."""
