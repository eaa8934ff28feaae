"""Physical constants."""

import math

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³/(kg s²), CODATA 2018
MGAL_PER_SI = 1e5  # mGal in 1 m/s²
SLAB = 2 * math.pi * GRAVITATIONAL_CONSTANT * MGAL_PER_SI  # mGal for each m and kg/m³
NANOTESLA_PER_AMPERE_METRE = 400 * math.pi  # μ₀: the field in nT of 1 A/m
EARTH_RADIUS = 6_371_000.0  # m, the mean
CRUST_DENSITY = 2670.0  # kg/m³
SEA_WATER_DENSITY = 1030.0
