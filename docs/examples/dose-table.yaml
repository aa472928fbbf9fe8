id: person
birth_year: born
death: died
outcomes: {Stroke: first_stroke}
dose_table:
  file: doses.csv
  date: given
  brand: product
  where: {product: [BNT, MOD]}
brand_codes: {Pfizer: [BNT], Moderna: [MOD]}
