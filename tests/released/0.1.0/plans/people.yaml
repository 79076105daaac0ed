# Every key for rows of people. It is planned and never run, so it has no data.
epispec: 1
title: People
authors: [A study group]
design: cohort
data:
  file: [a.csv, b.csv]
  count: copies
  na: {age: ["999", "-1"], sex: [U]}
  missing: error
  sheet: Main
  encoding: cp1252
  delimiter: tab
  decimal: ","
  thousands: "."
  date_format: dmy
  header_row: 3
  case_sensitive: true
  columns: [id, age, sex, smoker, dead, copies, weight]
  total_rows: keep
eligibility:
  Adults: age >= 18
  Known sex: sex in ('F', 'M')
variables:
  band: {cut: age, breaks: [-.inf, 40.5, 65, .inf], closed: right, label: Age, unit: years}
  named: {cut: age, breaks: [0, 50, 120], labels: [young, old]}
  smoking: {recode: smoker, into: {ever: [past, now], never: [no]}}
  heavy: {expression: weight > 90, type: category}
  weight: {type: number, unit: kg}
  sex: {label: Sex}
exposure: {column: smoking, reference: never, levels: [never, ever], label: Smoking}
outcome: {column: dead, event: [yes, probably], non_event: [no, alive], label: death}
strata: [sex, band]
by: [named]
confidence: 0.9
per: 100000
standards:
  own: {weights: {F: 1, M: 2.5}, label: Ours}
  smokers: {level: ever}
checks:
  Plausible: age < 120
  One each: {unique: [sex, id], among: eligible}
  Enough: {rows: {min: 10, max: 1000}}
  Exactly: {rows: 500}
  Weighed: {every_row: weight is not null, among: eligible}
disclosure: {preset: opensafely, min_events: 3, min_events_adjusted: 10, unreliable_below: 20}
dag:
  edges: [age -> smoking -> dead, age -> dead, sex -> dead, u -> dead]
  unmeasured: [u]
  exposure: smoking
  outcome: dead
  effect: direct
measures:
  - crude
  - {id: own, method: standardized, standard: own, strata: [sex], by: [], measure: [risk_ratio, risk]}
  - {id: women, method: crude, where: sex = 'F', confidence: 0.99, alternative: less, interval: {risk: exact}}
  - {id: weights, method: crude, outcome: {value: weight, unit: kg}, exposure: {column: heavy, reference: "false"}}
  - {method: regression, covariates: [sex, age^2, age], measure: odds_ratio, interval: profile}
  - {method: ipw, covariates: from_dag, stabilized: true}
  - {method: mantel_haenszel, strata: from_dag, continuity_correction: true}
  - {method: e_value, of: own}
  - {method: interaction, with: {column: heavy, reference: "false"}}
  - {method: baseline, variables: [weight, age]}
