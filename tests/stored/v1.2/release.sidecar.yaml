formatVersion: 1
producer: kcor-engine
file: release.csv
fingerprint: 1147-04ce11df51f3c24c
representation: events
specVersion: '1.0'
timeUnit: week
enrollmentWeek: 2021-W24
cohorts: ['0', '1']
primaryOutcome: Dead
outcomes: [Dead]
stratifiers: []
birthBandYears: 10
birthYears: 1920:2009
synthetic: true
rules: {layout: krf, brands: all, end: 2021-W37}
disclosure: {minCount: 5}
