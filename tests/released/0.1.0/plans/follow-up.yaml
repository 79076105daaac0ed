# Every key for follow-up and for standards. It is planned and never run, so it has no data.
epispec: 1
title: Follow-up
design: cohort
data:
  database: {table: registry.people, url_env: REGISTRY_URL}
  na: [unknown, "-"]
follow_up:
  entry: began
  exit: ended
  scales:
    age: {origin: born, breaks: [40, 50, 60.5, .inf], label: Age}
    period: {breaks: [1990, 2000, 2010], labels: [nineties, noughties]}
  changes:
    treated: {at: first_dose, before: no, after: yes, lag: 14 days}
    moved: {at: move, before: here, after: there}
exposure: {column: treated, reference: no}
outcome: {column: died, event: 1, time_unit: days}
strata: [age]
standards:
  nation: {file: [rates.csv], rate: rate, per: 100000, time_unit: months, columns: {age: band}, na: [x], sheet: "2"}
  counted: {file: counts.csv, cases: deaths, person_time: years, header_row: 2, total_rows: drop}
  inline:
    weight: people
    table: |
      age, people

      40-49, 10
      50+, 20
disclosure: cdc-wonder
dag:
  dagitty: 'dag { treated [exposure,pos="0,0"] died [outcome,pos="1,0"] age [pos="0,1"] age -> treated -> died age <-> died }'
measures:
  - {method: smr, standard: nation}
  - {id: counted, method: smr, standard: counted, interval: byar}
  - {method: standardized, standard: inline, empty_strata: drop}
  - {method: steady_state, duration: 6 months}
