# Gendreau, Jin, Nimalendran and Zhong, Tables 4 and 5 and Figure 1: each year, the 100 that were largest a year before.
# It needs an index `top400` with weights.
name: cleir-100
preset: cleir
index: top400
start: 2011-12-30
end: 2024-12-31
holding: constant
preselect: {by: index_weight, top: 100, at: window_start}
