description: Quantile regression with second-order dominance and a least excess return
preset: qr
constraints: {min_excess_return: 0.0005, dominance: second_order}
