"""What a track record says: metrics, significance, attribution, data quality, orders."""
