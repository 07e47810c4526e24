description: Roman, Mitra and Zverovich; the widest second-order dominance over the index, on weekly data
preset: czesd
objective: {kind: dominance_gap}
