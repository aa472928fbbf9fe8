# KCOR Record Format 1.
name: krf
id: ID
birth_year: YearOfBirth
sex: Sex
dcci: DCCI
death: DeathDate
entry: EntryDate
censor: CensorDate
doses: V{n}Date
brands: V{n}Brand
brand_codes: {Pfizer: [P], Moderna: [M], Janssen: [J], Other: [O]}
optional: [id, sex, dcci, death, entry, censor, brands]
