# One satellite's broadcast orbit and clock. Times are GPS seconds since 1980-01-06, for BeiDou too.

uint16 satellite             # 100 times u-blox's gnssId plus the RINEX number: 307 is C07
float64 toe                  # s, the time that the orbit refers to
float64 toc                  # s, the time that the clock refers to
float64 sqrt_a               # m^0.5
float64 eccentricity
float64 inclination          # rad
float64 node                 # rad, longitude of the ascending node at the start of the system's week
float64 perigee              # rad
float64 mean_anomaly         # rad
float64 delta_n              # rad/s, added to the mean motion
float64 node_rate            # rad/s
float64 inclination_rate     # rad/s
float64 cuc                  # rad
float64 cus                  # rad
float64 crc                  # m
float64 crs                  # m
float64 cic                  # rad
float64 cis                  # rad
float64 af0                  # s
float64 af1                  # s/s
float64 af2                  # s/s^2
float64 group_delay          # s: TGD, BGD(E1,E5b) or TGD1
float64 second_group_delay   # s: Galileo's BGD(E1,E5a), BeiDou's TGD2
int32 issue                  # IODE, IODnav or AODE
bool healthy
float64 available            # s, it serves only epochs from this time on; -inf for all
