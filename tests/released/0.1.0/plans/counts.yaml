# Counted outcomes. It is planned and never run, so it has no data.
epispec: 1
title: Counts
design: case-control
data: {file: counts.csv}
exposure: {column: dose, reference: 0, levels: [0, 1, 2]}
outcome: {cases: cases, noncases: controls}
strata: [age]
measures:
  - {method: trend, scores: [0, 1.5, 4]}
  - {method: homogeneity, tests: [woolf, tarone]}
  - {id: totals, method: crude, outcome: {cases: cases, total: people}}
