id: person
birth_year: born
death: died
dose_table: {date: given, number: dose_no}
