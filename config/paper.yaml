# The method and the settings that Niu et al. state. What they leave open keeps its default.
/**:
  ros__parameters:
    method: pa-tc
    window:
      length: 20.0 # s
      max_range: 6.0 # m, th1 of (18)
      max_deviation: 1.5 # m, th2 of (18)
