description: The index's own weights over the eligible assets
objective: {kind: index_weight}
