# Municipal records of Makinohara, Japan (anonymised disclosures published by medicalfacts.info).
id: id
age: age                # bands such as 70-79 and 100+
age_date: date_age      # the date on which the age was taken
birth_band_years: 10
death: date_death
doses: date_dose{n}     # date_dose1, date_dose2 …
brands: pharma_dose{n}
end: 2024-11-24
