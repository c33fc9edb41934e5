# What the consistency check says of one satellite at one epoch.

uint16 satellite                      # as in Ephemeris: 100 x gnssId + RINEX number, so 307 is C07

uint8 VERDICT_NONE = 0
uint8 VERDICT_KEPT = 1
uint8 VERDICT_REJECTED = 2
uint8 verdict

uint8 REASON_NO_WINDOW = 0            # see the status of the mask
uint8 REASON_CONSISTENT = 1
uint8 REASON_INTERRUPTED = 2          # not tracked through the whole window
uint8 REASON_RANGE = 3                # residual_range is over window.max_range
uint8 REASON_DEVIATION = 4            # residual_sd is over window.max_deviation
uint8 reason

# Pseudorange residuals against the fitted track; NaN unless the window is solved.
float64 residual                      # m at this epoch, positive where the range is too long
float64 residual_range                # m, largest less smallest in the window
float64 residual_sd                   # m

float64 azimuth                       # rad, clockwise from north
float64 elevation                     # rad
float64 cn0                           # dB-Hz
