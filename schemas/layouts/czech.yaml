# Czech open data set NR-26-30 (Ministry of Health and ÚZIS): 53 columns, ISO weeks.
name: czech
czech: true
id: ID
birth_year: RokNarozeni
birth_band_years: 5
sex: Pohlavi
sex_codes: {1: M, 2: F, other: O}
dcci: DCCI
# The index is taken at a positive test, so whoever has one above 0 lived until that test.
after_enrollment: [dcci]
death: DatumUmrtiLPZ
causes: {Dead_COVID: Umrti}
repeat: Infekce
doses:
  - Datum_Prvni_davka
  - Datum_Druha_davka
  - Datum_Treti_davka
  - Datum_Ctvrta_davka
  - Datum_Pata_davka
  - Datum_Sesta_davka
  - Datum_Sedma_davka
brands:
  - OckovaciLatkaKod_Prvni_davka
  - OckovaciLatkaKod_Druha_davka
  - OckovaciLatkaKod_Treti_davka
  - OckovaciLatkaKod_Ctvrta_davka
  - OckovaciLatkaKod_Pata_davka
  - OckovaciLatkaKod_Sesta_davka
  - OckovaciLatkaKod_Sedma_davka
brand_codes:
  Pfizer: [CO01, CO08, CO09, CO16, CO20, CO21, CO23]
  Moderna: [CO02, CO15, CO19]
  AstraZeneca: [CO03]
  Janssen: [CO04]
# The date of death stands near the end of the row, so a short row may have lost one.
short_rows: false
date_format: weeks
enroll: [2021-W13, 2021-W20, 2021-W24, 2021-W30, 2022-W06, 2022-W26, 2022-W47]
