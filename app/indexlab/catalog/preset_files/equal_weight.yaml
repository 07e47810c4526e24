description: The same weight in every eligible asset
objective: {kind: equal_weight}
