files: [hkust/*.csv]
pooled: true
unit: W
label: end
