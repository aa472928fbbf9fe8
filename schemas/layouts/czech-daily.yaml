# The Czech release of 11.0 million rows, with single birth years and calendar dates.
name: czech-daily
czech: true
birth_year: Rok_narozeni
birth_band_years: 1
sex: Pohlavikod
sex_codes: {M: M, F: F, other: O}
death: DatumUmrti
doses: Datum_{n}
brands: OckovaciLatkaKod_{n}
brand_codes:
  Pfizer: [CO01, CO08, CO09, CO16, CO20, CO21, CO23]
  Moderna: [CO02, CO15, CO19]
  AstraZeneca: [CO03]
  Janssen: [CO04]
enroll: [2021-W13, 2021-W20, 2021-W24, 2021-W30, 2022-W06, 2022-W26, 2022-W47]
