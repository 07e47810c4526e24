description: Full replication; holds the index's own weights, and follows each change of members
window: 2
triggers: {members_change: true}
objective: {kind: index_weight, distance: relative}
