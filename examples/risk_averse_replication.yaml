# Müller, Righi and Jungblut: the 25 pairs of a risk and a score, replicating the index `sp500` with 16 stocks.
preset: rasp
index: sp500
universe: [AAPL, MSFT, JPM, XOM, JNJ, PG, HD, KO, CAT, UNH, DIS, INTC, BA, NEE, AMZN, HON]
end: 2024-12-31
