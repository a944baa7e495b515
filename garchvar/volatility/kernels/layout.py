"""Where each quantity lives in the arrays that the kernel's parts pass to one another."""

import numpy as np

# The model's parameters.
MU, OMEGA, ALPHA, BETA, GAMMA, DOF, SKEW = range(7)
SIZE = 7

# The optimiser's coordinates, in which the constraints are a box. Slots 0, 1 and 6 are as above.
PERSISTENCE = 2  # alpha + gamma / 2 + beta
NEWS_SHARE = 3  # (alpha + gamma / 2) / persistence
DOWNSIDE_SHARE = 4  # (alpha + gamma) / (2 alpha + gamma); one half is plain GARCH
INVERSE_DOF = 5

# Rows of `inputs`, a column a lane: the parameters, and then
PRESAMPLE = 7  # three rows: the pre-sample variance and its two derivatives in mu
LENGTH = 10
MODE = 11  # where the skewed t's two halves meet
SKEW_JETS = 12  # slope and intercept of the left half, then of the right; six rows each
INPUT_ROWS = 36

# Rows of `sums`, a column a lane.
PRODUCTS = 0  # mantissa and exponent of the variances' product, then of the densities'; then z²
GRADIENT = 5
HESSIAN = GRADIENT + SIZE  # row i, column j <= i, is at HESSIAN + SIZE * i + j
SCRATCH = HESSIAN + SIZE * SIZE
SCRATCH_PER_DAY = 6
# Terms are multiplied, not logged, and rescaled after this many days. On data of unit variance
# each lies within 1e-10 and 1e18, so the product cannot overflow.
BLOCK_DAYS = 16
SUM_ROWS = SCRATCH + SCRATCH_PER_DAY * BLOCK_DAYS

# Columns of `results`: the coordinates, and then
VALUE, CENTRE, SCALE, NEXT_VARIANCE = range(SIZE, SIZE + 4)
RESULT_COLUMNS = SIZE + 4

MAX_SEEDS = 8

# What is being estimated. A coordinate is held where its two bounds are equal.
PROBLEM = np.dtype(
    [
        ("lower", "f8", SIZE),
        ("upper", "f8", SIZE),
        ("cold_starts", "f8", (MAX_SEEDS, SIZE)),
        ("next_job", "i8"),
        ("backcast_weights", "f8", 75),
        ("backcast", "?"),
        ("heavy", "?"),
        ("skewed", "?"),
    ],
    align=True,
)

# One lane's climb, and the window that it is on.
CLIMBER = np.dtype(
    [
        ("window", "i8"),
        ("last_window", "i8"),
        ("result_row", "i8"),
        ("length", "i8"),
        ("centre", "f8"),
        ("scale", "f8"),
        ("backcast", "f8"),
        ("lower", "f8", SIZE),
        ("upper", "f8", SIZE),
        ("seeds", "f8", (MAX_SEEDS, SIZE)),
        ("seed_count", "i8"),
        ("next_seed", "i8"),
        ("peaks", "f8", (MAX_SEEDS, SIZE + 1)),  # coordinates and value, highest first
        ("peak_count", "i8"),
        ("steps", "i8"),
        ("trial", "f8", SIZE),
        ("constant", "f8", 6),  # the log-density's constant at the trial, as a jet
        ("point", "f8", SIZE),
        ("value", "f8"),
        ("gradient", "f8", SIZE),
        ("hessian", "f8", (SIZE, SIZE)),
        ("damping", "f8"),
        ("promised", "f8"),
        ("step", "f8", SIZE),
        ("free", "i8", SIZE),
        ("factor", "f8", (SIZE, SIZE)),
        ("solution", "f8", SIZE),
        ("busy", "?"),
    ],
    align=True,
)
