files: [ufms]
unit: W
