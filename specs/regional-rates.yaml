epispec: 1
title: Deaths from stroke in four regions, 2016 to 2023
description: |
  Two synthetic files, laid out as a statistical office would publish them. At each age the true rate falls by 3% a
  year, and is highest in Metro, whose young population gives it the lowest crude rate.
data:
  file: regional-deaths.csv
  fill_down: [Region, Sex]
  zero: ['-']
  long: {keep: [Region, Sex, Age], names: Year, values: deaths}
population:
  file: regional-population.csv
  header_row: [4, 5]
  fill_down: [Region]
  long: {keep: [Region, Age], names: [Year, Sex], values: people}
  on: [Region, Year, Sex, Age]
  size: people
outcome: {cases: deaths, label: death from stroke}
strata: [Age]
by: [Region, Year]
per: 100000
measures:
  - {method: standardized, standard: esp-2013}
  - {method: annual_change, over: Year, standard: esp-2013}
  - {method: crude, by: [Region]}
