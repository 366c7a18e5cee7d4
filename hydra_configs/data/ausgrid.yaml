files: [ausgrid/*.csv]
unit: kW
timezone: Australia/Sydney
