epispec: 1
title: Which dish made the guests ill?
description: >
  Synthetic data on 240 guests at a dinner. The trifle was made to multiply the risk of illness by 6, and no other dish
  to change it. Most of those who had trifle took cream with it. Nobody had the oysters.
design: cohort
data: {file: outbreak.csv}
outcome: {column: ill, event: yes, label: illness}
measures:
  - method: crude
    id: dishes
    title: Attack rates
    measure: [risk, risk_ratio]
    multiplicity: holm
    exposures:
      column: [roast_chicken, ham, salmon, oysters, egg_mayonnaise, green_salad, potato_salad, rice, bread, cheese,
               fruit_salad, trifle, cream, coffee]
      reference: no
  - method: regression
    id: together
    title: The two suspects together
    measure: risk_ratio
    exposures: {column: [trifle, cream], reference: no}
    covariates: [trifle, cream]
report:
  sections:
    Conclusion: >
      The risk ratio for cream was {{ dishes.risk_ratio[exposure=cream] }}, but
      {{ together_cream.risk_ratio[level=yes] }} among guests alike in whether they had trifle.
