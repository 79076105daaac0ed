epispec: 1
title: A synthetic two-by-two table
design: cohort
data:
  table: |
    x,cases,n
    yes,12,50
    no,6,50
exposure: {column: x, reference: no}
outcome: {cases: cases, total: n}
measures: [{method: crude, measure: risk_ratio}]
