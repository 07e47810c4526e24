description: mixture_eit against the worst regime weights within a Kullback-Leibler ball
preset: mixture_eit
objective: {radius: 0.05}
