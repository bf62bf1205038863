"""Others' figures for the shipped robot."""

# Forghani, Huang and Jawed, whose speeds are the flagellum's in the lab. They do not state the
# pulse's; it follows from the ratio of their two sperm numbers.
PAPER_CRUISE_RPM, PAPER_PULSE_RPM, PAPER_CRUISE_SECONDS = 3.0, 13.2, 100.0
PAPER_SPEED_MM, PAPER_BUCKLING_RPM, PAPER_RIGHT_ANGLE_SECONDS = 0.2, 5.8, 55.0
PAPER_RECOVERY_PER_PULSE = 3.0

# A separate, slow prototype of the same equations: node positions, BDF2 and dense Newton steps.
PROTOTYPE = {
    "speed with the flagellum at 3 rpm, mm/s": 0.233,
    "speed with the motor at 6 rpm, mm/s": 0.241,
    "the flagellum's rate then, rpm": 3.135,
    "the head's wobble then, mm": 0.33,
    "buckling threshold, flagellum rpm": 5.1,
    "buckling threshold, motor rpm": 9.4,
}
PROTOTYPE_GROWTH_RATES = {3: -0.016, 4: -0.010, 5: -0.001, 6: 0.009}  # per s, by flagellum rpm
PROTOTYPE_TURNS = {  # by pulse length: α °, β °, l mm, tilt °, recovery s
    10: (0.35, -45, -6, 3, 5),
    20: (3.6, -51, -18, 1, 95),
    25: (9.7, -44, -16, 7, 160),
    30: (23.7, -38, -13, 19, 215),
    35: (50.7, -36, -10, 34, 265),
    40: (101, -48, -2, 49, 305),
}
