epispec: 1
title: A synthetic cohort with most kinds of result
design: cohort
data:
  count: n
  table: |
    age,sex,x,y,n
    40,F,no,0,90
    40,F,no,1,10
    40,F,yes,0,32
    40,F,yes,1,18
    45,M,no,0,80
    45,M,no,1,14
    45,M,yes,0,41
    45,M,yes,1,19
    60,F,no,0,35
    60,F,no,1,15
    60,F,yes,0,52
    60,F,yes,1,48
    70,M,no,0,28
    70,M,no,1,22
    70,M,yes,0,45
    70,M,yes,1,65
    ,M,yes,1,3
variables:
  band: {cut: age, breaks: [18, 50, .inf]}
exposure: {column: x, reference: no}
outcome: {column: y, event: 1}
strata: [band]
dag: {edges: [age -> x -> y, age -> y, sex -> y]}
measures:
  - {method: baseline, variables: [sex]}
  - {method: crude, measure: risk_ratio}
  - {method: stratum_specific, measure: risk_ratio}
  - {method: standardized, standard: total, measure: risk_difference}
  - {method: interaction, with: {column: sex, reference: F}}
  - {method: e_value, of: crude}
report:
  sections:
    Finding: The crude ratio was {{ crude.risk_ratio }}.
