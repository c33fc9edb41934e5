# The eight terms of GPS's or BeiDou's ionosphere model. Times are GPS seconds since 1980-01-06.

uint8 system        # u-blox's gnssId: 0 GPS, 3 BeiDou
float64[4] alpha    # s per semicircle^n
float64[4] beta     # s per semicircle^n
float64 time        # s, around which they were broadcast
float64 available   # s, they serve only epochs from this time on; -inf for all
