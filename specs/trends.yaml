epispec: 1
title: Why do the areas differ, and are their rates falling?
description: |
  Synthetic counts for four areas over ten years. The Coast's crude death rate is the highest only because its people
  are the oldest.
design: cohort
data: {file: area-rates.csv}
outcome: {cases: deaths, person_time: population, label: death}
strata: [age]
by: [area, year]
per: 100000
measures:
  - {method: standardized, standard: esp-2013}
  - {method: annual_change, over: year, standard: esp-2013}
  - method: decomposition
    exposure: {column: area, reference: Coast}
    by: []
    where: year = 2021
