dependencies:
  idf: ">=5.1"
  espressif/esp-tflite-micro: "^1.4.0"
