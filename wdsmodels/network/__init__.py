"""Networks as typed, immutable data in SI units, and EPANET files in and out."""
