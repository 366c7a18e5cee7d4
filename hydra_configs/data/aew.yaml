files: [aew/*.csv]
pooled: true
timezone: Europe/Zurich
