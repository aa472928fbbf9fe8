table: person
id: person_id
birth_year: year_of_birth
sex: gender_concept_id
sex_codes: {8507: M, 8532: F, other: O}
linked:
  deaths: {table: death}
death: deaths.death_date
periods:
  table: observation_period
  start: observation_period_start_date
  end: observation_period_end_date
dose_table:
  table: drug_exposure
  date: drug_exposure_start_date
  where: {drug_concept_id: [724906, 724907]}    # put the concept IDs of your vaccines here
