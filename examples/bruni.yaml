# Two standard baselines, on one of Bruni, Cesarone, Scozzari and Tardella's weekly sets. Those have no dates:
#   indexlab import returns DowJones.xlsx --sheet Assets_Returns --unit decimal --dates weekly:1990-02-16
#   indexlab import benchmark DowJones.xlsx --sheet Index_Returns --unit decimal --dates weekly:1990-02-16 --index market
- {preset: czesd, index: market}
- {preset: rmz_ssd, index: market}
