description: A solar forecaster that runs on the device
version: "4.0.0"
license: MIT
dependencies:
  idf: ">=5.1"
