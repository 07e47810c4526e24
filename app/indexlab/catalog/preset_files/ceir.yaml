description: CLEIR with no LASSO bound; needs far more dates than assets
preset: cleir
constraints: {max_gross: null}
