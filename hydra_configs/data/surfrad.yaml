files: [surfrad/*_15min_qc.csv]
pooled: true
timezone: UTC
label: end
