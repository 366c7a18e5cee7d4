files: ["pvdaq/[0-9]*.csv"]
pooled: true
